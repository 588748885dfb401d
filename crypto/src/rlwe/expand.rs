//! Expands a query into one ciphertext for each coefficient that it carries.
//!
//! The automorphism of a level keeps half of the remaining coefficients and negates the others, so
//! a sum and a difference split them. After all levels a leaf encrypts `N` times one coefficient of
//! the query's phase. The rest cancel exactly, which is why the client need not send them.

use std::cell::RefCell;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::kernel::Kernel;
use super::key::EvaluationKey;
use super::memory::{Ciphertext, Poly};
use super::params::{COLUMNS, LEAVES_PER_BIT, LEVELS, N, Shape, WIDE, WIDE_BITS, leaf_coefficient};
use super::real::{self, Automorphism};
use super::sample::Sampler;
use super::selection::{Form, Selection, Selectors};
use super::{narrow, wire};
use crate::pir::{Layout, PirError};

thread_local! {
    /// The input of a key switch, and its product.
    static SCRATCH: RefCell<(Poly<f64>, Ciphertext<f64>)> = RefCell::default();
}

pub(super) fn expand(
    key: &EvaluationKey,
    form: Form,
    layout: &Layout,
    query: &[u8],
) -> Result<Selection, PirError> {
    let shape = Shape::checked(layout)?;
    let root = decode_query(layout, query).ok_or(PirError::Malformed("query"))?;
    let tree = Tree {
        key,
        form,
        shape,
        selectors: Mutex::new(Selectors::zeroed(form, shape.columns)),
        bit_leaves: vec![OnceLock::new(); shape.fold_bits() * LEAVES_PER_BIT],
    };
    tree.descend(root, 0, 0);
    let mut bit_leaves = tree.bit_leaves.into_iter().filter_map(OnceLock::into_inner);
    let bits = (0..shape.fold_bits()).map(|_| {
        let (times_secret, plain): (Vec<_>, Vec<_>) =
            bit_leaves.by_ref().take(LEAVES_PER_BIT).unzip();
        let mut rows = times_secret.into_iter().chain(plain);
        let row = |_| {
            rows.next()
                .expect("the expansion fills every leaf of a bit")
        };
        Kernel::current().encrypted_bit(std::array::from_fn(row))
    });
    Ok(Selection {
        shape,
        bits: bits.collect(),
        selectors: tree
            .selectors
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner),
    })
}

fn decode_query(layout: &Layout, query: &[u8]) -> Option<Ciphertext<f64>> {
    if query.len() != wire::query_len(layout) {
        return None;
    }
    let (seed, packed) = query.split_first_chunk()?;
    let mut values = wire::unpack(packed, WIDE_BITS);
    let mut body = Poly::default();
    for leaf in Shape::of(layout).leaves() {
        body[leaf_coefficient(leaf)] = values.next().filter(|&value| value < WIDE)?;
    }
    values
        .all(|padding| padding == 0)
        .then(|| [Sampler::public(seed).mask(), body].map(|poly| real::from_residues(&poly)))
}

struct Tree<'a> {
    key: &'a EvaluationKey,
    form: Form,
    shape: Shape,
    selectors: Mutex<Selectors>,
    /// Each leaf of a bit times minus the secret, and the leaf itself.
    bit_leaves: Vec<OnceLock<(Ciphertext<u32>, Ciphertext<u32>)>>,
}

impl Tree<'_> {
    /// Expands the node at `level` whose leaves start at `first`.
    fn descend(&self, mut node: Ciphertext<f64>, level: usize, first: usize) {
        if level == LEVELS {
            return self.keep(&node, first);
        }
        let middle = first + (N >> (level + 1));
        let key = (self.key).automorphism(level, first + (N >> level) <= COLUMNS);
        let second = SCRATCH.with_borrow_mut(|(mask, image)| {
            let automorphism = Automorphism::of_level(level);
            automorphism.apply(&node[0], mask, |out, value| *out = value);
            Kernel::current().switch(key, mask, image);
            automorphism.apply(&node[1], &mut image[1], |out, value| *out += value);
            let difference =
                |half: usize| real::shifted_difference(&node[half], &image[half], 1 << level);
            // Leaves are used from the start of the columns and of the bits, so no first half is idle.
            let second = self.is_used(middle).then(|| [0, 1].map(difference));
            for (sum, term) in node.iter_mut().zip(image) {
                real::add_assign(sum, term);
            }
            second
        });
        match second {
            None => self.descend(node, level + 1, first),
            Some(second) => {
                rayon::join(
                    || self.descend(node, level + 1, first),
                    || self.descend(second, level + 1, middle),
                );
            }
        }
    }

    fn is_used(&self, leaf: usize) -> bool {
        leaf < self.shape.columns || (COLUMNS..COLUMNS + self.bit_leaves.len()).contains(&leaf)
    }

    fn keep(&self, ciphertext: &Ciphertext<f64>, leaf: usize) {
        let selectors = || (self.selectors.lock()).unwrap_or_else(PoisonError::into_inner);
        if let Some(index) = leaf.checked_sub(COLUMNS) {
            // The phase of (b, 0) is -b * s. Adding a * s * s makes that -s * (b - a * s).
            let [mask, body] = ciphertext;
            let times_secret = SCRATCH.with_borrow_mut(|(_, product)| {
                Kernel::current().switch(self.key.square(), mask, product);
                real::add_assign(&mut product[0], body);
                rescaled(product)
            });
            self.bit_leaves[index].get_or_init(|| (times_secret, rescaled(ciphertext)));
        } else if let Form::Spectra(kernel) = self.form {
            let selector = rescaled(ciphertext);
            selectors().set_spectra(kernel, leaf, &selector);
        } else {
            let operand = ciphertext
                .each_ref()
                .map(|it| narrow::operand_from_wide(it));
            selectors().set(leaf, &operand);
        }
    }
}

fn rescaled(ciphertext: &Ciphertext<f64>) -> Ciphertext<u32> {
    ciphertext.each_ref().map(|poly| narrow::from_wide(poly))
}
