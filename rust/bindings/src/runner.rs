//! Runs a kernel on a thread pool while Python stays responsive.

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pysvy_core::{Control, Error, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

pyo3::create_exception!(pysvy._core, KernelError, PyRuntimeError, "A numerical kernel failed.");

const POLL: Duration = Duration::from_millis(50);
/// Room for the recursion over an elimination tree. Unused stack costs no memory.
const STACK_BYTES: usize = 64 << 20;

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Input(message) => PyValueError::new_err(message),
        other => KernelError::new_err(other.to_string()),
    }
}

#[pyclass(frozen, module = "pysvy._core")]
pub struct Runner {
    pool: rayon::ThreadPool,
    progress: Option<Py<PyAny>>,
    stage: Option<Py<PyAny>>,
}

#[pymethods]
impl Runner {
    /// No `threads` means one for each core. `progress` is called with the units of work done,
    /// and `stage` with the name of each stage that begins.
    #[new]
    #[pyo3(signature = (threads=None, progress=None, stage=None))]
    pub fn new(
        threads: Option<usize>,
        progress: Option<Py<PyAny>>,
        stage: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .stack_size(STACK_BYTES);
        let pool = builder
            .build()
            .map_err(|e| KernelError::new_err(format!("could not start threads: {e}")))?;
        Ok(Self { pool, progress, stage })
    }
}

impl Runner {
    /// Releases the GIL, reports progress, stops on Ctrl-C, and turns a panic into an exception.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Control) -> Result<T> + Send,
    ) -> PyResult<T> {
        let control = &Control::default();
        let (sender, receiver) = mpsc::channel();
        let receiver = Mutex::new(receiver);
        let (mut reported, mut announced) = (0, "");
        let mut poll = || -> PyResult<()> {
            py.check_signals()?;
            let (done, current) = (control.done(), control.stage());
            if let Some(stage) = &self.stage
                && current != announced
            {
                stage.call1(py, (current,))?;
            }
            announced = current;
            if let Some(progress) = &self.progress {
                progress.call1(py, (done - reported,))?;
            }
            reported = done;
            Ok(())
        };
        let mut stopped = Ok(());
        let outcome = self.pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(control)))))
            });
            loop {
                let received = py.detach(|| receiver.lock().ok()?.recv_timeout(POLL).ok());
                if stopped.is_ok() {
                    stopped = poll().inspect_err(|_| control.cancel());
                }
                if let Some(outcome) = received {
                    return outcome;
                }
            }
        });
        stopped?;
        let result = outcome.map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            KernelError::new_err(format!(
                "pysvy met a fault of its own ({text}). Please report it."
            ))
        })?;
        result.map_err(raise)
    }
}
