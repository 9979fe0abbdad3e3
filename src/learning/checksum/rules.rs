//! The rules that are tried. Start values, ids and lengths need no search: they fold into the constant.

use crate::can::{Checksum, CrcModel, Described, Field, Operation, SplitField};

/// Those of SAE J1850, AUTOSAR and CCITT, which nearly all vehicles use.
const USUAL_POLYNOMIALS: [(usize, u32); 3] = [(8, 0x1D), (8, 0x2F), (16, 0x1021)];
/// From the catalogue of CRCs. Up to 8 bits, every polynomial is tried on the likeliest bytes too.
const OTHER_POLYNOMIALS: [(usize, &[u32]); 8] = [
    (4, &[0x3]),
    (8, &[0x07, 0x31, 0x9B, 0xD5]),
    (10, &[0x233]),
    (12, &[0x80F]),
    (15, &[0x4599]),
    (16, &[0x8005, 0x3D65, 0x8BB7, 0xC867, 0x0589]),
    (24, &[0x86_4CFB, 0x5D_6DCB]),
    (32, &[0x04C1_1DB7, 0xF4AC_FB13, 0x1EDC_6F41, 0x8141_41AB]),
];

fn sums(width: usize) -> Vec<Described> {
    let operations: &[Operation] = match width {
        ..=4 => &[Operation::NibbleSum, Operation::NibbleXor, Operation::Sum],
        5..=8 => &[Operation::Sum, Operation::Xor, Operation::NibbleSum],
        9..=16 => &[Operation::Sum],
        _ => &[],
    };
    let signs = |operation: &Operation| {
        let plain = Described::plain(*operation);
        let negated = operation.is_sum().then(|| Described { negate: true, ..plain.clone() });
        [Some(plain), negated]
    };
    operations.iter().flat_map(signs).flatten().collect()
}

/// A data id after the data shifts the CRC, so its bytes must be there, although their values do not matter.
fn crcs(polynomial: u32, reflect: bool) -> impl Iterator<Item = Described> {
    let model = CrcModel { polynomial, reflect_in: reflect, reflect_out: reflect, ..CrcModel::default() };
    (0..=2).map(move |bytes| Described { suffix: vec![0; bytes], ..Described::plain(Operation::Crc(model)) })
}

/// So few that little evidence is enough.
pub fn usual(width: usize) -> Vec<Described> {
    let polynomials = USUAL_POLYNOMIALS.iter().filter(|(own, _)| *own == width);
    sums(width).into_iter().chain(polynomials.flat_map(|(_, polynomial)| crcs(*polynomial, false))).collect()
}

/// The likeliest first: the bytes before it, those after it, all with its own as zero, and the others backwards.
fn coverages(own: &SplitField, length: usize) -> (Vec<Vec<usize>>, Vec<Vec<usize>>) {
    let mask = own.mask();
    let others = |bytes: &mut dyn Iterator<Item = usize>| bytes.filter(|byte| mask[*byte] != 0xFF).collect::<Vec<_>>();
    let span = own.0[0].bytes().0;
    let likeliest = vec![
        others(&mut (0..*span.start())),
        others(&mut (span.end() + 1..length)),
        (0..length).collect(),
        others(&mut (0..length).rev()),
    ];
    let mut further: Vec<Vec<usize>> = (0..length).map(|gap| others(&mut (0..length).filter(|b| *b != gap))).collect();
    for first in (0..length).filter(|first| length <= 8 || *first == 0 || *first == span.end() + 1) {
        further.extend((first + 2..=length).rev().map(|end| others(&mut (first..end))));
    }
    (likeliest, further)
}

/// Offers rules until one is taken. They are many, so they need much evidence.
pub fn rare<T>(
    own: &SplitField,
    length: usize,
    with_every_polynomial: bool,
    take: impl Fn(&Described) -> Option<T>,
) -> Option<T> {
    let width = own.length();
    let both_ways = |polynomial: u32| crcs(polynomial, false).chain(crcs(polynomial, true));
    let catalogue =
        OTHER_POLYNOMIALS.iter().filter(|(own, _)| *own == width).flat_map(|(_, list)| list.iter().copied());
    let usual = USUAL_POLYNOMIALS.iter().filter(|(own, _)| *own == width).map(|(_, polynomial)| *polynomial);
    let known: Vec<Described> = sums(width).into_iter().chain(usual.chain(catalogue).flat_map(both_ways)).collect();
    let every_polynomial =
        (1..if with_every_polynomial && (4..=8).contains(&width) { 1 << width } else { 0 }).step_by(2);
    let any: Vec<Described> = every_polynomial.flat_map(both_ways).filter(|rule| rule.suffix.len() < 2).collect();
    let (likeliest, further) = coverages(own, length);
    let listed = |coverages: Vec<Vec<usize>>| coverages.into_iter().filter(|bytes| !bytes.is_empty()).map(Some);
    let likeliest: Vec<Option<Vec<usize>>> = [None].into_iter().chain(listed(likeliest)).collect();
    let all: Vec<_> = likeliest.clone().into_iter().chain(listed(further)).collect();
    for (rules, coverages) in [(known, all), (any, likeliest)] {
        for covers in coverages {
            let mut offered = Described { covers, ..Described::plain(Operation::Sum) };
            for rule in &rules {
                (offered.operation, offered.negate) = (rule.operation, rule.negate);
                offered.suffix.clone_from(&rule.suffix);
                if let Some(taken) = take(&offered) {
                    return Some(taken);
                }
            }
        }
    }
    None
}

/// Whole rules of makers and standards, in which nothing is fitted.
pub fn fixed(own: &SplitField, has_j1939_counter: bool) -> Vec<Checksum> {
    let [field] = own.0[..] else { return Vec::new() };
    let plain = Described::plain;
    let mut rules = Vec::new();
    if field == Field::little(60, 4) && has_j1939_counter {
        rules.extend([Checksum::J1939, Checksum::Tsc1]);
    }
    if field.length == 8 && field.bytes().1 == 0 {
        rules.push(Checksum::ByteSum);
        let with_id = Described { with_id: true, ..plain(Operation::Sum) };
        rules.extend([with_id, plain(Operation::Sum), plain(Operation::Xor)].map(Checksum::Described));
    }
    if field.length == 4 {
        let rule = Described { with_id: true, negate: true, constants: vec![8], ..plain(Operation::NibbleSum) };
        rules.push(Checksum::Described(rule));
    }
    rules
}
