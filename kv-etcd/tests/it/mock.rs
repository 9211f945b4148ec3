//! A member on loopback whose answers a test chooses.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::Arc,
    thread,
};

/// Returns the member's `HOST:PORT`. It hangs up where `answer` gives `None`.
pub(crate) fn member(answer: impl Fn(&str) -> Option<Vec<u8>> + Send + Sync + 'static) -> String {
    let (listener, answer) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(answer));
    let address = listener.local_addr().unwrap().to_string();
    thread::spawn(move || {
        for mut client in listener.incoming().map_while(Result::ok) {
            let answer = Arc::clone(&answer);
            thread::spawn(move || client.write_all(&answer(&read_request(&client)?)?).ok());
        }
    });
    address
}

/// Reads a request, and makes it its connection's last.
fn read_request(client: &TcpStream) -> Option<String> {
    let (mut reader, mut head, mut length) = (BufReader::new(client), String::new(), 0);
    for line in reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()) {
        length = line.strip_prefix("content-length: ").map_or(length, |it| it.parse().unwrap());
        head += &(line + "\r\n");
    }
    let mut body = vec![0; length];
    reader.read_exact(&mut body).ok().filter(|()| length > 0)?;
    Some(head + "connection: close\r\n\r\n" + &String::from_utf8(body).unwrap())
}

pub(crate) fn http(status: u16, body: &str) -> Vec<u8> {
    let length = body.len();
    format!("HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}")
        .into()
}

/// A gRPC status, as the gateway passes it on.
pub(crate) fn refusal(code: u32, message: &str) -> Vec<u8> {
    http(400, &serde_json::json!({"code": code, "message": message}).to_string())
}
