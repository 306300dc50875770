//! Eight doubles that go through the same arithmetic, on whatever vector unit the machine has.
//!
//! Lanes never mix and each operation rounds once, so every machine computes the same bits.

use crate::solver::rounding::Aim;

pub(super) const LANES: usize = 8;

/// Eight doubles in memory.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

/// Eight doubles in registers. None of them is a NaN.
pub(super) trait Vector: Copy {
    fn new(lanes: [f64; LANES]) -> Self;
    fn lanes(self) -> [f64; LANES];
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// This where `low < high`, and 0 elsewhere.
    fn if_less(self, low: Self, high: Self) -> Self;
    /// 0 where `low < high`, and this elsewhere.
    fn unless_less(self, low: Self, high: Self) -> Self;

    #[inline(always)]
    fn best(self, other: Self, aim: Aim) -> Self {
        if aim == Aim::Min {
            self.min(other)
        } else {
            self.max(other)
        }
    }
}

/// Work on vectors. `run` and all that it calls must be `#[inline(always)]`, or they are compiled
/// without the vector instructions.
pub(super) trait Kernel {
    fn run<V: Vector>(self);
}

/// Runs `kernel` with the widest vector instructions at hand.
pub(super) fn vectorised(kernel: impl Kernel) {
    #[cfg(target_arch = "x86_64")]
    let Some(kernel) = x86::try_avx512(kernel).and_then(x86::try_avx) else {
        return;
    };
    kernel.run::<Lanes>();
}

/// Methods of two vectors that apply an operation to each pair of their parts.
macro_rules! partwise {
    ($($name:ident: |$a:ident, $b:ident| $result:expr;)*) => {$(
        #[inline(always)]
        fn $name(mut self, other: Self) -> Self {
            for part in 0..self.0.len() {
                let ($a, $b) = (self.0[part], other.0[part]);
                self.0[part] = $result;
            }
            self
        }
    )*};
}

/// The same for the methods that choose by a comparison.
macro_rules! choosing {
    ($($name:ident: |$this:ident, $low:ident, $high:ident| $result:expr;)*) => {$(
        #[inline(always)]
        fn $name(mut self, low: Self, high: Self) -> Self {
            for part in 0..self.0.len() {
                let ($this, $low, $high) = (self.0[part], low.0[part], high.0[part]);
                self.0[part] = $result;
            }
            self
        }
    )*};
}

impl Vector for Lanes {
    #[inline(always)]
    fn new(lanes: [f64; LANES]) -> Self {
        Self(lanes)
    }

    #[inline(always)]
    fn lanes(self) -> [f64; LANES] {
        self.0
    }

    partwise! {
        plus: |a, b| a + b;
        minus: |a, b| a - b;
        times: |a, b| a * b;
        min: |a, b| if a < b { a } else { b };
        max: |a, b| if a > b { a } else { b };
    }
    choosing! {
        if_less: |this, low, high| if low < high { this } else { 0.0 };
        unless_less: |this, low, high| if low < high { 0.0 } else { this };
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Kernel, LANES, Vector};

    /// A vector type, and a function that runs a kernel on it or else gives the kernel back.
    macro_rules! vector_unit {
        ($try:ident, $feature:tt, $parts:ty,
         {$($name:ident: $operation:ident),*},
         {$($choice:ident: |$this:ident, $low:ident, $high:ident| $result:expr;)*}) => {
            pub(super) fn $try<K: Kernel>(kernel: K) -> Option<K> {
                #[derive(Clone, Copy)]
                struct Registers($parts);

                impl Vector for Registers {
                    #[inline(always)]
                    fn new(lanes: [f64; LANES]) -> Self {
                        // SAFETY: both types are 64 bytes in which every bit pattern is valid.
                        Self(unsafe { std::mem::transmute::<[f64; LANES], $parts>(lanes) })
                    }

                    #[inline(always)]
                    fn lanes(self) -> [f64; LANES] {
                        // SAFETY: as in `new`.
                        unsafe { std::mem::transmute::<$parts, [f64; LANES]>(self.0) }
                    }

                    partwise! {$(
                        // SAFETY: only `run` names this type, and it runs only with the feature.
                        $name: |a, b| unsafe { $operation(a, b) };
                    )*}
                    choosing! {$(
                        // SAFETY: as above.
                        $choice: |$this, $low, $high| unsafe { $result };
                    )*}
                }

                #[target_feature(enable = $feature)]
                fn run(kernel: impl Kernel) {
                    kernel.run::<Registers>();
                }

                if !is_x86_feature_detected!($feature) {
                    return Some(kernel);
                }
                // SAFETY: the processor has the one feature that `run` enables.
                unsafe { run(kernel) };
                None
            }
        };
    }

    vector_unit!(try_avx512, "avx512f", [__m512d; 1], {
        plus: _mm512_add_pd, minus: _mm512_sub_pd, times: _mm512_mul_pd,
        min: _mm512_min_pd, max: _mm512_max_pd
    }, {
        if_less: |this, low, high|
            _mm512_maskz_mov_pd(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(low, high), this);
        unless_less: |this, low, high|
            _mm512_maskz_mov_pd(_mm512_cmp_pd_mask::<_CMP_NLT_UQ>(low, high), this);
    });
    vector_unit!(try_avx, "avx", [__m256d; 2], {
        plus: _mm256_add_pd, minus: _mm256_sub_pd, times: _mm256_mul_pd,
        min: _mm256_min_pd, max: _mm256_max_pd
    }, {
        if_less: |this, low, high| _mm256_and_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(low, high), this);
        unless_less: |this, low, high|
            _mm256_andnot_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(low, high), this);
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every operation on the same three vectors.
    struct Operations<'a>([[f64; LANES]; 3], &'a mut Vec<[f64; LANES]>);

    impl Kernel for Operations<'_> {
        fn run<V: Vector>(self) {
            let [a, b, c] = self.0.map(V::new);
            let arithmetic = [a.plus(b), a.minus(b), a.times(b), a.min(b), a.max(b)];
            let choices = [c.if_less(a, b), c.unless_less(a, b)];
            self.1
                .extend(arithmetic.into_iter().chain(choices).map(V::lanes));
        }
    }

    #[test]
    fn every_vector_unit_computes_the_same() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let inputs = [(); 3].map(|()| [(); LANES].map(|()| f64::from(random.u8(..5)) / 7.0));
            let (mut portable, mut widest) = (Vec::new(), Vec::new());
            Operations(inputs, &mut portable).run::<Lanes>();
            vectorised(Operations(inputs, &mut widest));
            assert_eq!(portable, widest);

            #[cfg(target_arch = "x86_64")]
            {
                let mut narrow = Vec::new();
                if x86::try_avx(Operations(inputs, &mut narrow)).is_none() {
                    assert_eq!(portable, narrow);
                }
            }
        }
    }
}
