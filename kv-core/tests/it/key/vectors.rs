//! Fixed bytes. Stored keys depend on them, so they never change.

use std::cmp::Reverse;

use kv_core::key::{
    CaseInsensitive, Decode, DecodeError, DecodeErrorKind, Encode, Shape, decode, encode,
};

#[track_caller]
pub(super) fn pinned(value: impl Encode, expected: &str) {
    let hex: String = encode(&value).iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(hex, expected.replace(' ', ""));
}

#[test]
fn integers() {
    pinned(0xabu8, "ab");
    pinned(0x0102u16, "0102");
    pinned(0x0102_0304u32, "01020304");
    pinned(1u64, "0000000000000001");
    pinned(1u128 << 64, "0000000000000001 0000000000000000");
    pinned((i8::MIN, -1i8, 0i8, i8::MAX), "00 7f 80 ff");
    pinned(-2i16, "7ffe");
    pinned(1i32, "80000001");
    pinned(-1i64, "7fffffffffffffff");
    pinned(1i128, "8000000000000000 0000000000000001");
}

#[test]
fn floats() {
    pinned((1f32, -1f32), "bf800000 407fffff");
    pinned((0f32, -0f32), "80000000 80000000");
    pinned((f32::NEG_INFINITY, f32::INFINITY), "007fffff ff800000");
    pinned((f32::NAN, f32::from_bits(u32::MAX)), "ffc00000 ffc00000");
    pinned((1f64, -1f64), "bff0000000000000 400fffffffffffff");
    pinned((-0f64, -f64::NAN), "8000000000000000 fff8000000000000");
}

#[test]
fn strings() {
    pinned("", "0000");
    pinned("a\0é", "61 0001 c3a9 0000");
    pinned(vec![0u8, 0xff, 0], "0001 ff 0001 0000");
    pinned(CaseInsensitive("aZ\0é"), "41 5a 0001 c3a9 0000");
}

#[test]
fn other_types() {
    pinned((false, true, 'é'), "00 01 000000e9");
    pinned((None::<u8>, Some(7u8)), "00 0107");
    pinned((b"a\0", [1u16, 2]), "6100 00010002");
    pinned(vec![1u16, 2], "010001 010002 00");
    pinned(Reverse("a\0"), "9e fffe ffff");
    pinned((7u32, -1i16, "name"), "00000007 7fff 6e616d65 0000");
    #[cfg(feature = "uuid")]
    pinned(uuid::Uuid::from_u128(0x0102), "0000000000000000 0000000000000102");
}

#[test]
fn shapes() {
    type All = (u8, i128, f32, bool, char, CaseInsensitive, Option<Reverse<String>>, [Vec<u8>; 2]);
    assert_eq!(
        Shape::of::<All>().to_string(),
        "(u8,i128,f32,bool,char,case_insensitive,option(reverse(str)),array2(seq(u8)))"
    );
    assert_eq!(Shape::named("a,b").to_string(), "a%2cb");
}

#[track_caller]
fn invalid_at<T: Decode>(bytes: &[u8], offset: usize) {
    let error = decode::<T>(bytes).err().expect("the bytes are not canonical");
    assert!(matches!(error.kind(), DecodeErrorKind::Invalid(_)), "{error}");
    assert_eq!(error.offset(), offset, "{error}");
}

#[test]
fn bytes_that_no_value_encodes_to_are_refused_with_their_offset() {
    invalid_at::<(u8, bool)>(&[0, 2], 1);
    invalid_at::<(u8, char)>(&[0, 0, 0, 0xd8, 0], 1);
    invalid_at::<f32>(&[0x7f, 0xff, 0xff, 0xff], 0);
    invalid_at::<f32>(&[0xff, 0xc0, 0, 1], 0);
    invalid_at::<f64>(&[0; 8], 0);
    invalid_at::<Option<u8>>(&[2, 0], 0);
    invalid_at::<Vec<i8>>(&[1, 0, 2], 2);
    invalid_at::<Vec<u8>>(b"a\0\x02\0\0", 2);
    invalid_at::<(u8, String)>(b"-a\0\x01\xff\0\0", 4);
    invalid_at::<CaseInsensitive>(b"A\0\x01a\0\0", 3);
}

#[test]
fn a_decode_error_travels_in_the_common_error() {
    let error = kv_core::Error::from(decode::<u32>(&[1]).unwrap_err());
    assert_eq!(error.to_string(), "cannot decode the key at byte 1: it ends too early");
    assert_eq!(error.downcast_ref().map(DecodeError::offset), Some(1));
}
