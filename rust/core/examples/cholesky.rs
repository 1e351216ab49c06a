//! Times the factorisation beside faer's own, on a matrix written by `benchmarks/matrices.py`.
//!
//! Run `cargo run --release --example cholesky -- FILE`. The file has a line `row column value` for
//! each entry of the lower triangle.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Par, Side};
use pysvy_core::sparse::{Factor, Ordering, Pattern, Symbolic};
use std::{error::Error, sync::Arc, time::Instant};

fn milliseconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let mut times = [0; 7].map(|_| {
        let start = Instant::now();
        std::hint::black_box(work());
        start.elapsed().as_secs_f64() * 1e3
    });
    times.sort_by(f64::total_cmp);
    times[3]
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut entries = Vec::new();
    for line in std::fs::read_to_string(std::env::args().nth(1).ok_or("name a file")?)?.lines() {
        let parts: Vec<&str> = line.split(' ').collect();
        entries.push((
            parts[0].parse::<usize>()?,
            parts[1].parse::<usize>()?,
            parts[2].parse::<f64>()?,
        ));
    }
    let size = entries.iter().map(|entry| entry.0 + 1).max().unwrap_or(0);
    let pattern = Pattern::new(size, entries.iter().map(|&(i, j, _)| (i, j)))?;
    let values = pattern.collect(entries.iter().copied());
    for ordering in [Ordering::NestedDissection, Ordering::MinimumDegree] {
        let symbolic = Arc::new(Symbolic::new(&pattern, ordering)?);
        let factor = Factor::new(&symbolic, &values)?;
        println!(
            "{ordering:?}: {:.2} GFLOP, {} entries; factor {:.1} ms, inverse {:.1} ms, solve {:.2} ms",
            symbolic.flops() / 1e9,
            symbolic.stored(),
            milliseconds(|| Factor::new(&symbolic, &values)),
            milliseconds(|| factor.selected_inverse()),
            milliseconds(|| factor.solve(&values[..size])),
        );
    }

    let triplets: Vec<_> = entries.iter().map(|&(i, j, v)| Triplet::new(i, j, v)).collect();
    let matrix = SparseColMat::<usize, f64>::try_new_from_triplets(size, size, &triplets)?;
    let order = Symbolic::new(&pattern, Ordering::Best)?.order().to_vec();
    let mut position = vec![0; size];
    order.iter().enumerate().for_each(|(at, &unknown)| position[unknown] = at);
    let ordering =
        SymmetricOrdering::Custom(faer::perm::PermRef::new_checked(&order, &position, size));
    let symbolic =
        factorize_symbolic_cholesky(matrix.symbolic(), Side::Lower, ordering, Default::default())?;
    let mut factor = vec![0.0; symbolic.len_val()];
    let mut scratch =
        MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
    let time = milliseconds(|| {
        let (stack, plain) = (MemStack::new(&mut scratch), Default::default());
        symbolic
            .factorize_numeric_llt(
                &mut factor,
                matrix.as_ref(),
                Side::Lower,
                plain,
                Par::Seq,
                stack,
                Default::default(),
            )
            .is_ok()
    });
    println!("faer on one thread, with the better of those orderings: factor {time:.1} ms");
    Ok(())
}
