//! The speed of each codec, in both directions: `cargo bench --bench codecs [FILTER]`.

mod common;

use std::time::Duration;

use criterion::{Criterion, Throughput};

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    for common::Input { name, data, modes } in common::inputs() {
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::BytesDecimal(data.len() as u64));
        for mode in modes {
            let stream = mode.encode(&data);
            group.bench_function(format!("{mode}/encode"), |timer| timer.iter(|| mode.encode(&data)));
            group.bench_function(format!("{mode}/decode"), |timer| timer.iter(|| mode.decode(&stream, data.len())));
        }
        group.finish();
    }
    criterion.final_summary();
}
