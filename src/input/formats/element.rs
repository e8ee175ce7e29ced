//! Numbers as binary files hold them.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy)]
pub(super) struct Element {
    class: Class,
    pub size: usize,
    is_big_endian: bool,
}

impl Element {
    /// `None` for a size that has no portable meaning, as that of a long double.
    pub fn new(class: Class, size: usize, is_big_endian: bool) -> Option<Self> {
        let is_known = matches!(size, 2 | 4 | 8) || (size == 1 && class != Class::Float);
        is_known.then_some(Self { class, size, is_big_endian })
    }

    pub fn decode(self, bytes: &[u8]) -> Vec<f64> {
        bytes.chunks_exact(self.size).map(|bytes| self.one(bytes)).collect()
    }

    fn one(self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.is_big_endian {
            bytes.iter().fold(0, push)
        } else {
            bytes.iter().rev().fold(0, push)
        };
        let spare = 64 - 8 * self.size;
        match (self.class, self.size) {
            (Class::Unsigned, _) => bits as f64,
            (Class::Signed, _) => ((bits << spare) as i64 >> spare) as f64,
            (Class::Float, 2) => half(bits),
            (Class::Float, 4) => f32::from_bits(bits as u32).into(),
            (Class::Float, _) => f64::from_bits(bits),
        }
    }
}

fn half(bits: u64) -> f64 {
    let exponent = (bits >> 10 & 31) as i32;
    let fraction = (bits & 1023) as f64;
    let size = match exponent {
        0 => libm::ldexp(fraction, -24),
        31 => f64::NAN,
        _ => libm::ldexp(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// From the code of each character, without the padding that follows.
pub(super) fn text(codes: &[f64]) -> String {
    let characters = codes.iter().map(|&code| char::from_u32(code as u32).unwrap_or('\u{fffd}'));
    characters.collect::<String>().trim_end_matches(['\0', ' ']).into()
}
