use std::marker::PhantomData;
use std::ops::{Deref, Index, IndexMut};

/// The place of a bus, a board or a supply in its list.
pub trait ListId: Copy {
    fn at(index: usize) -> Self;
    fn index(self) -> usize;
}

/// Defines a type that is a [`ListId`].
macro_rules! list_id {
    ($(#[$comment:meta])* $name:ident) => {
        $(#[$comment])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name(pub usize);

        impl $crate::units::ListId for $name {
            fn at(index: usize) -> $name {
                $name(index)
            }

            fn index(self) -> usize {
                self.0
            }
        }
    };
}
pub(crate) use list_id;

/// A list that can be indexed only by its own kind of id. Otherwise it reads like a slice.
#[derive(Clone, Debug)]
pub struct ById<I, T> {
    items: Vec<T>,
    id: PhantomData<I>,
}

impl<I: ListId, T> ById<I, T> {
    pub fn push(&mut self, item: T) {
        self.items.push(item);
    }

    pub fn clear(&mut self) {
        self.items.clear();
    }

    pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, T> {
        self.items.iter_mut()
    }

    pub fn ids(&self) -> impl Iterator<Item = I> + use<I, T> {
        (0..self.items.len()).map(I::at)
    }

    pub fn with_ids(&self) -> impl Iterator<Item = (I, &T)> {
        self.ids().zip(&self.items)
    }

    /// The id of the first item that fits.
    pub fn find_id(&self, fits: impl FnMut(&T) -> bool) -> Option<I> {
        self.items.iter().position(fits).map(I::at)
    }

    /// A list with the same ids, and this value for each.
    pub fn with_each<U: Clone>(&self, value: U) -> ById<I, U> {
        self.items.iter().map(|_| value.clone()).collect()
    }
}

impl<I, T> Default for ById<I, T> {
    fn default() -> ById<I, T> {
        ById { items: Vec::new(), id: PhantomData }
    }
}

impl<I, T> FromIterator<T> for ById<I, T> {
    fn from_iter<S: IntoIterator<Item = T>>(items: S) -> ById<I, T> {
        ById { items: items.into_iter().collect(), id: PhantomData }
    }
}

impl<I, T> Deref for ById<I, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<I: ListId, T> Index<I> for ById<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}

impl<I: ListId, T> IndexMut<I> for ById<I, T> {
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.items[id.index()]
    }
}

impl<'a, I, T> IntoIterator for &'a ById<I, T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.iter()
    }
}

impl<I, T> IntoIterator for ById<I, T> {
    type Item = T;
    type IntoIter = std::vec::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.into_iter()
    }
}
