//! `rig view`, and requests to it that are written by hand.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::{Guard, Lab};

pub struct Viewer {
    _process: Guard,
    /// Such as `127.0.0.1:8000`.
    pub address: String,
}

impl Viewer {
    pub fn of(lab: &Lab, arguments: &str) -> Viewer {
        let mut process = Guard(lab.command(&format!("view {arguments}")).spawn().unwrap());
        let address = process.line().split('/').nth(2).unwrap().to_owned();
        Viewer { _process: process, address }
    }

    /// The status and the body of the answer.
    pub fn ask(&self, method: &str, path: &str, host: &str) -> (u16, String) {
        let (mut stream, mut answer) = (TcpStream::connect(&self.address).unwrap(), String::new());
        let request = format!("{method} {path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n");
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> String {
        let (status, body) = self.ask("GET", path, &self.address);
        assert_eq!(status, 200, "{path}: {body}");
        body
    }

    #[track_caller]
    pub fn json(&self, path: &str) -> serde_json::Value {
        serde_json::from_str(&self.get(path)).unwrap()
    }
}
