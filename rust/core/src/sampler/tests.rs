use super::*;
use rand_distr::{Distribution, Gamma, Poisson};

struct Closed<F>(usize, F);

impl<F: Fn(&[f64], &mut [f64]) -> f64 + Sync> Target for Closed<F> {
    type Workspace = ();
    fn size(&self) -> usize {
        self.0
    }
    fn workspace(&self) {}
    fn log_density(&self, position: &[f64], gradient: &mut [f64], _: &mut ()) -> f64 {
        (self.1)(position, gradient)
    }
}

fn draws(target: &impl Target, chains: usize, draws: usize, seed: u64) -> Vec<Vec<f64>> {
    let settings =
        Settings { warmup: 300, draws, thin: 1, target_accept: 0.8, depths: [0, 10], seed };
    let starts = vec![vec![0.5; target.size()]; chains];
    let chains = sample(target, &starts, settings, &Control::default()).unwrap();
    chains.into_iter().flat_map(|chain| chain.summaries).collect()
}

fn mean(draws: &[Vec<f64>], of: impl Fn(&[f64]) -> f64) -> f64 {
    draws.iter().map(|draw| of(draw)).sum::<f64>() / draws.len() as f64
}

/// The log of a gamma variable.
fn log_gamma(shape: f64, rate: f64) -> impl Target {
    Closed(1, move |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = shape - rate * x[0].exp();
        shape * x[0] - rate * x[0].exp()
    })
}

#[test]
fn a_correlated_normal_on_unlike_scales() {
    // x ~ N(0, 100²), and y given x ~ N(x / 1000, 0.05²).
    let target = Closed(2, |p: &[f64], gradient: &mut [f64]| {
        let residual = (p[1] - p[0] / 1e3) / 0.05;
        gradient.copy_from_slice(&[-p[0] / 1e4 + residual / 50.0, -residual / 0.05]);
        -(p[0] * p[0] / 1e4 + residual * residual) / 2.0
    });
    let draws = draws(&target, 4, 20_000, 1);
    assert!(mean(&draws, |p| p[0]).abs() < 3.0);
    assert!((mean(&draws, |p| p[0] * p[0]) / 1e4 - 1.0).abs() < 0.04);
    assert!((mean(&draws, |p| p[0] * p[1]) / 10.0 - 1.0).abs() < 0.04);
    assert!((mean(&draws, |p| p[1] * p[1]) / 0.0125 - 1.0).abs() < 0.04);
}

#[test]
fn a_skewed_posterior() {
    let draws = draws(&log_gamma(2.0, 4.0), 4, 20_000, 2);
    assert!((mean(&draws, |p| p[0].exp()) - 0.5).abs() < 0.01);
    assert!((mean(&draws, |p| (p[0].exp() - 0.5).powi(2)) - 0.125).abs() < 0.005);
}

/// The rank of a prior draw among the draws of its posterior is uniform (Talts et al. 2018).
#[test]
fn simulation_based_calibration() {
    let mut counts = [0.0f64; 10];
    for seed in 0..1000 {
        let mut random = generator(7, seed);
        let rate = Gamma::new(2.0, 1.0).unwrap().sample(&mut random);
        let count: f64 = Poisson::new(rate).unwrap().sample(&mut random);
        let draws = draws(&log_gamma(2.0 + count, 2.0), 1, 90, seed as u64);
        counts[draws.iter().step_by(10).filter(|p| p[0].exp() < rate).count()] += 1.0;
    }
    // The 99.9% point of χ² with 9 degrees of freedom.
    assert!(counts.iter().map(|n| (n - 100.0).powi(2) / 100.0).sum::<f64>() < 27.9, "{counts:?}");
}

#[test]
fn threads_do_not_change_the_draws() {
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| draws(&log_gamma(2.0, 1.0), 4, 50, 3))
    });
    assert_eq!(one, three);
    assert_ne!(one[0], one[50]);
}

/// Two normals, of weights 0.3 and 0.7, between which the chain jumps.
struct Mixture;

impl Target for Mixture {
    type Workspace = bool;
    fn size(&self) -> usize {
        1
    }
    fn workspace(&self) -> bool {
        false
    }
    fn log_density(&self, x: &[f64], gradient: &mut [f64], wide: &mut bool) -> f64 {
        let (weight, sd): (f64, f64) = if *wide { (0.3, 2.0) } else { (0.7, 0.7) };
        gradient[0] = -x[0] / (sd * sd);
        (weight / sd).ln() + 0.5 * x[0] * gradient[0]
    }
    fn summary(&self, x: &[f64], wide: &mut bool) -> Vec<f64> {
        vec![x[0], f64::from(*wide)]
    }
}

impl Jumping for Mixture {
    fn begin(&self, chain: usize) -> Result<bool> {
        Ok(chain.is_multiple_of(2))
    }
    fn jump(&self, x: &[f64], wide: &mut bool, random: &mut crate::resampling::Generator) {
        let [no, yes] = [false, true].map(|mut s| self.log_density(x, &mut [0.0], &mut s).exp());
        *wide = rand::RngExt::random_bool(random, yes / (no + yes));
    }
}

#[test]
fn jumps_keep_the_joint_distribution() {
    let settings = Settings {
        warmup: 200,
        draws: 30_000,
        thin: 1,
        target_accept: 0.9,
        depths: [0, 10],
        seed: 4,
    };
    let chains = sample_with_jumps(&Mixture, &vec![vec![0.5]; 4], settings, &Control::default());
    let draws: Vec<_> = chains.unwrap().into_iter().flat_map(|chain| chain.summaries).collect();
    assert!((mean(&draws, |p| p[1]) - 0.3).abs() < 0.01);
    assert!((mean(&draws, |p| p[0] * p[0]) - (0.3 * 4.0 + 0.7 * 0.49)).abs() < 0.06);
}
