//! The fields that frames are made of.

/// Why a frame could not be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Malformed(pub(crate) &'static str);

pub(super) type Decoded<T> = Result<T, Malformed>;

pub(super) const LENGTH_BYTES: usize = 4;

/// A frame being written. Its buffer is reused.
#[derive(Default, PartialEq, Eq)]
pub(crate) struct Frame(Vec<u8>);

impl Frame {
    pub(crate) fn start(&mut self, tag: u8) -> &mut Self {
        self.0.clear();
        self.raw(&[0; LENGTH_BYTES]).u8(tag)
    }

    #[inline]
    pub(crate) fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub(super) fn u8(&mut self, number: u8) -> &mut Self {
        self.raw(&[number])
    }

    #[inline]
    pub(super) fn u16(&mut self, number: u16) -> &mut Self {
        self.raw(&number.to_be_bytes())
    }

    #[inline]
    pub(super) fn u32(&mut self, number: u32) -> &mut Self {
        self.raw(&number.to_be_bytes())
    }

    pub(super) fn u64(&mut self, number: u64) -> &mut Self {
        self.raw(&number.to_be_bytes())
    }

    /// Writes a key, a name or a token. Their own limits are far below this field's.
    #[inline]
    pub(super) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.u16(bytes.len() as u16).raw(bytes)
    }

    pub(super) fn optional(&mut self, bytes: Option<&[u8]>) -> &mut Self {
        match bytes {
            Some(bytes) => self.u8(1).bytes(bytes),
            None => self.u8(0),
        }
    }

    #[inline]
    pub(crate) fn body_len(&self) -> usize {
        self.0.len() - LENGTH_BYTES
    }

    pub(super) fn body_mut(&mut self) -> &mut [u8] {
        &mut self.0[LENGTH_BYTES..]
    }

    /// Fills in the length, counting `tail` bytes that will follow, and returns what to send.
    pub(super) fn finish(&mut self, tail: usize) -> &[u8] {
        let length = (self.body_len() + tail) as u32;
        self.0[..LENGTH_BYTES].copy_from_slice(&length.to_be_bytes());
        &self.0
    }
}

/// The unread rest of a frame's body.
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    const CUT_SHORT: Malformed = Malformed("a frame ends inside a field");

    #[inline]
    pub(super) fn raw(&mut self, len: usize) -> Decoded<&'a [u8]> {
        self.0.split_off(..len).ok_or(Self::CUT_SHORT)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Decoded<[u8; N]> {
        let (array, rest) = self.0.split_first_chunk().ok_or(Self::CUT_SHORT)?;
        self.0 = rest;
        Ok(*array)
    }

    pub(super) fn u8(&mut self) -> Decoded<u8> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub(super) fn u16(&mut self) -> Decoded<u16> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub(super) fn u32(&mut self) -> Decoded<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub(super) fn u64(&mut self) -> Decoded<u64> {
        self.array().map(u64::from_be_bytes)
    }

    pub(super) fn flag(&mut self) -> Decoded<bool> {
        match self.u8()? {
            byte @ (0 | 1) => Ok(byte == 1),
            _ => Err(Malformed("a flag is neither 0 nor 1")),
        }
    }

    #[inline]
    pub(super) fn bytes(&mut self) -> Decoded<&'a [u8]> {
        let len = self.u16()?;
        self.raw(len.into())
    }

    pub(super) fn optional(&mut self) -> Decoded<Option<&'a [u8]>> {
        self.flag()?.then(|| self.bytes()).transpose()
    }

    /// Returns `decoded` if nothing is left over.
    pub(super) fn finish<T>(self, decoded: T) -> Decoded<T> {
        self.0.is_empty().then_some(decoded).ok_or(Malformed("a frame has bytes left over"))
    }
}
