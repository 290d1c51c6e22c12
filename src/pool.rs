//! Where kernels run: one private thread pool, and a way to stop them.
//!
//! Kernels reach threads only through a [`Job`]. They cut their work into pieces that do not depend
//! on the number of threads, so neither do their results.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

/// Below this many operations, waking the pool costs more than it saves.
const THREADED_WORK: usize = 200_000;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A running kernel's access to the threads, and to the request that it stop.
#[derive(Debug, Default)]
pub struct Job {
    threaded: bool,
    /// The caller's request, and that of any work that this job was started ahead of.
    stops: Vec<Arc<AtomicBool>>,
}

impl Job {
    /// A job that stays on the calling thread.
    pub fn serial() -> Self {
        Self::default()
    }

    /// Fails once the caller has been interrupted. Long serial loops call this now and then.
    pub fn check(&self) -> Result<()> {
        if self.stops.iter().any(|stop| stop.load(Ordering::Relaxed)) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    /// Both results, side by side if a thread is free.
    pub fn join<A: Send, B: Send>(
        &self,
        one: impl FnOnce() -> Result<A> + Send,
        other: impl FnOnce() -> Result<B> + Send,
    ) -> Result<(A, B)> {
        let (one, other) = if self.threaded { rayon::join(one, other) } else { (one(), other()) };
        Ok((one?, other?))
    }

    /// The `first` result, and the `second` if the first makes it `needed`.
    ///
    /// A thread that would be idle starts on the second meanwhile, and is stopped if that was in vain.
    pub fn ahead<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> Result<A> + Send,
        needed: impl FnOnce(&A) -> bool + Send,
        second: impl FnOnce(&Job) -> Result<B> + Send,
    ) -> Result<(A, Option<B>)> {
        let in_vain = Arc::new(AtomicBool::new(false));
        let stops = [&self.stops[..], std::slice::from_ref(&in_vain)].concat();
        let job = &Self { threaded: self.threaded, stops };
        let judged = || {
            let found = first();
            in_vain.store(!found.as_ref().is_ok_and(needed), Ordering::Relaxed);
            found
        };
        let (first, second) = self.join(judged, || Ok(job.check().and_then(|()| second(job))))?;
        Ok((first, (!in_vain.load(Ordering::Relaxed)).then_some(second).transpose()?))
    }

    /// Applies `work` to each piece, and returns the results in order.
    pub fn map<T: Send, R: Send>(
        &self,
        pieces: impl IntoIterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.map_with(pieces, || (), |(), piece| work(piece))
    }

    /// Like [`Job::map`], with scratch space that is reused from piece to piece.
    pub fn map_with<T: Send, S, R: Send>(
        &self,
        pieces: impl IntoIterator<Item = T>,
        scratch: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let checked = |space: &mut S, piece| self.check().and_then(|()| work(space, piece));
        if self.threaded {
            let pieces: Vec<T> = pieces.into_iter().collect();
            pieces.into_par_iter().map_init(&scratch, checked).collect()
        } else {
            let mut space = scratch();
            pieces.into_iter().map(|piece| checked(&mut space, piece)).collect()
        }
    }
}

/// Runs a kernel of about `work` operations, asking `interrupted` every so often whether to stop.
///
/// The calling thread only waits and asks, because signals can be seen from that thread alone.
pub fn run<R: Send>(
    work: usize,
    mut interrupted: impl FnMut() -> bool,
    kernel: impl FnOnce(&Job) -> Result<R> + Send,
) -> Result<R> {
    let Some(pool) = (work >= THREADED_WORK).then(pool).flatten() else {
        return kernel(&Job::serial());
    };
    let job = &Job { threaded: true, stops: vec![Arc::default()] };
    let (sender, receiver) = mpsc::channel();
    pool.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(kernel(job))));
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(result) => return job.check().and(result),
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                Err(RecvTimeoutError::Timeout) => {
                    if job.check().is_ok() && interrupted() {
                        job.stops[0].store(true, Ordering::Relaxed);
                    }
                }
            }
        }
    })
}

/// This process's pool, or `None` if the system grants no threads.
///
/// A forked child inherits its parent's pool but not the threads, so the pool is keyed by process
/// id. No lock guards it, since a child could inherit that locked.
fn pool() -> Option<&'static ThreadPool> {
    static CURRENT: AtomicPtr<(u32, ThreadPool)> = AtomicPtr::new(std::ptr::null_mut());
    let process = std::process::id();
    loop {
        let seen = CURRENT.load(Ordering::Acquire);
        // SAFETY: a pointer stored in CURRENT comes from a Box and is never freed.
        match unsafe { seen.as_ref() } {
            Some((owner, pool)) if *owner == process => return Some(pool),
            _ => {}
        }
        let fresh = Box::into_raw(Box::new((process, ThreadPoolBuilder::new().build().ok()?)));
        if CURRENT.compare_exchange(seen, fresh, Ordering::AcqRel, Ordering::Acquire).is_err() {
            // SAFETY: another thread was first, so `fresh` was never shared.
            drop(unsafe { Box::from_raw(fresh) });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threaded_results_keep_their_order() {
        let squares = run(usize::MAX, || false, |job| job.map(0..1000, |i: u64| Ok(i * i)));
        assert_eq!(squares, Ok((0..1000).map(|i| i * i).collect()));
    }

    #[test]
    fn work_that_was_started_in_vain_is_stopped_and_needed_work_is_kept() {
        let endless = |job: &Job| loop {
            job.check()?;
        };
        let slow = || {
            std::thread::sleep(Duration::from_millis(20));
            Ok(1)
        };
        let unneeded =
            run(usize::MAX, || false, |job| job.ahead::<_, ()>(slow, |_| false, endless));
        assert_eq!(unneeded, Ok((1, None)));
        let needed = run(usize::MAX, || false, |job| job.ahead(slow, |_| true, |_| Ok(2)));
        assert_eq!(needed, Ok((1, Some(2))));
    }

    #[test]
    fn an_endless_kernel_stops_when_interrupted() {
        let endless = |job: &Job| loop {
            job.check()?;
        };
        assert_eq!(run::<()>(usize::MAX, || true, endless), Err(Error::Interrupted));
    }
}
