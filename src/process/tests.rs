use ndarray::Axis;

use super::likelihood::Trial;
use super::*;
use crate::linalg::tests::scattered;
use crate::terms::tests::legendre;

fn process(job: &Job) -> Process {
    let (z, linear) = (scattered(20, 2), vec![Term::single(0, 1), Term::single(1, 1)]);
    let values = z.map_axis(Axis(1), |point| (2.0 * point[0]).sin() + point[1].abs());
    let families = Arc::new(legendre(2, 3));
    let design = Design::new(job, families, z.view(), linear.clone(), Array1::ones(2)).unwrap();
    let axes = Kernel {
        shape: Shape::Stationary(Correlation::Matern52),
        features: design.features(job, linear).unwrap(),
        log_variance: 0.3,
        log_scales: ndarray::array![0.2, -0.4],
    };
    let response = Arc::new(Response::new(values, None));
    Process {
        design,
        response,
        log_trend: -1.0,
        log_nugget: -3.0,
        axes,
        directed: None,
        prior_weight: 1.0,
    }
}

#[test]
fn the_gradient_of_the_cost_is_the_limit_of_differences() {
    let job = &Job::serial();
    let (gradient, ..) = Trial::new(job, process(job)).unwrap().derivatives(job).unwrap();
    let cost = |position: usize, change: f64| {
        let mut moved = process(job);
        let logs = [&mut moved.log_trend, &mut moved.log_nugget, &mut moved.axes.log_variance];
        *logs.into_iter().chain(&mut moved.axes.log_scales).nth(position).unwrap() += change;
        Posterior::new(job, moved).unwrap().cost()
    };
    assert_eq!(gradient.len(), 5);
    for (position, slope) in gradient.iter().enumerate() {
        let difference = (cost(position, 1e-5) - cost(position, -1e-5)) / 2e-5;
        assert!((slope - difference).abs() < 1e-6, "at {position}");
    }
}

#[test]
fn a_leave_one_out_residual_is_that_of_a_process_without_the_run() {
    let job = &Job::serial();
    let whole = Posterior::new(job, process(job)).unwrap();
    let (first, others) = whole.process.design.z.view().split_at(Axis(0), 1);
    let values = &whole.process.response.values;
    let rest = Response::new(values.slice(ndarray::s![1..]).to_owned(), None);
    let without = Posterior::new(job, whole.process.given(job, others, rest).unwrap()).unwrap();
    let mut mean = [0.0];
    without.mean(job, first, &mut mean).unwrap();
    assert!((values[0] - mean[0] - whole.left_out[0]).abs() < 1e-10);
}
