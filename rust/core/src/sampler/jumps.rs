//! NUTS within Gibbs, for targets that also have a state which has no gradient.

use super::density::Density;
use super::{Chain, Settings, Target, each_chain, failure};
use crate::resampling::{Generator, generator};
use crate::{Control, Result};
use nuts_rs::{Chain as _, FlowNutsSettings, Settings as _, StepSizeAdaptMethod};
use std::cell::RefCell;

/// Steps are exact for a standard normal, where one of π/2 gives an independent draw. Once the
/// tuned step is about that long, further steps would only swing the position to its mirror image.
const QUARTER_TURN: f64 = 1.3;

/// The state lives in the workspace. The metric is not adapted, because it would be lost at each
/// jump: given any state, the position should be about standard normal.
pub trait Jumping: Target {
    /// The workspace with which this chain starts.
    fn begin(&self, chain: usize) -> Result<Self::Workspace>;

    /// Moves the state, leaving its distribution given the position unchanged.
    fn jump(&self, position: &[f64], work: &mut Self::Workspace, random: &mut Generator);
}

/// The first half of the warm-up settles the state, with short steps. The second holds the state
/// and tunes the step size.
pub fn sample_with_jumps<T: Jumping>(
    target: &T,
    starts: &[Vec<f64>],
    settings: Settings,
    control: &Control,
) -> Result<Vec<Chain>> {
    let Settings { warmup, draws, thin, target_accept, depths: [mindepth, maxdepth], seed } =
        settings;
    let failed = |error| failure(error, control);

    each_chain(target, starts, settings, |number, start| {
        let (work, mut random) = (RefCell::new(target.begin(number)?), generator(seed, number));
        let (mut position, mut chain) = (Box::from(start), Chain::default());
        let mut step = 0.5;
        let phases = [(warmup / 2, false), (warmup - warmup / 2, true), (draws, false)];
        for (phase, (length, tuning)) in phases.into_iter().enumerate() {
            let (mindepth, maxdepth) = match phase {
                0 => (0, 1),
                2 if step > QUARTER_TURN => (0, 1),
                _ => (mindepth, maxdepth),
            };
            let num_tune = if tuning { length as u64 } else { 0 };
            let mut options =
                FlowNutsSettings { num_tune, mindepth, maxdepth, ..Default::default() };
            let steps = &mut options.adapt_options.step_size_settings;
            (steps.target_accept, steps.initial_step) = (target_accept, step);
            if tuning {
                steps.jitter = None;
            } else {
                steps.adapt_options.method = StepSizeAdaptMethod::Fixed(step);
            }
            let density = Density::math(target, &work, control);
            let mut sampler =
                options.new_chain(number as u64, density, &mut random).map_err(failed)?;
            for left in (0..length).rev() {
                if !tuning {
                    target.jump(&position, &mut work.borrow_mut(), &mut random);
                }
                if !tuning || left + 1 == length {
                    sampler.set_position(&position).map_err(failed)?;
                }
                let (next, progress) = sampler.draw().map_err(failed)?;
                control.tick()?;
                position = next;
                if tuning {
                    step = progress.step_size;
                } else if phase == 2 {
                    chain.keep(
                        (target, &mut work.borrow_mut()),
                        (&position, &progress),
                        left,
                        thin,
                    );
                }
            }
        }
        Ok(chain)
    })
}
