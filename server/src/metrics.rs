//! Prometheus metrics. No label names a collection or a member.

use std::sync::Arc;

use axum::{Router, http::header::CONTENT_TYPE, routing::get};
use prometheus_client::{
    encoding::text,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::{Metric, Registry},
};

use crate::transcript::Record;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type ByRoute<M, C = fn() -> M> = Family<[(&'static str, &'static str); 1], M, C>;

pub struct Metrics {
    calls: Family<[(&'static str, String); 2], Counter>,
    call_seconds: ByRoute<Histogram>,
    request_bytes: ByRoute<Counter>,
    response_bytes: ByRoute<Counter>,
    pub active_calls: Gauge,
    pub queued_calls: Gauge,
    pub queries: Counter,
    pub blocks: Counter,
    pub log_entries: Counter,
    pub passes: Counter,
    pub shared_passes: Counter,
    pub scanned_bytes: Counter,
    pub read_bytes: Counter,
    pub active_reads: Gauge,
    pub budget_bytes: Gauge,
    pub held_bytes: Gauge,
    pub key_bytes: Gauge,
    pub copied_bytes: Gauge,
    pub nodes: Gauge,
    pub peer_scans: Counter,
    pub failovers: Counter,
    registry: Registry,
}

impl Metrics {
    pub fn new() -> Self {
        fn add<M: Metric + Clone + Default>(to: &mut Registry, name: &str, help: &str) -> M {
            let metric = M::default();
            to.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("blindgrep");
        let to = &mut registry;
        let call_seconds: ByRoute<Histogram> =
            Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 10)));
        to.register("call_seconds", "Time in calls", call_seconds.clone());
        Self {
            call_seconds,
            calls: add(to, "calls", "Finished calls"),
            request_bytes: add(to, "request_bytes", "Bytes in requests"),
            response_bytes: add(to, "response_bytes", "Bytes in replies"),
            active_calls: add(to, "active_calls", "Calls in progress"),
            queued_calls: add(to, "queued_calls", "Calls waiting for their turn"),
            queries: add(to, "queries", "Queries answered"),
            blocks: add(to, "blocks", "Blocks read by their positions"),
            log_entries: add(to, "log_entries", "Entries appended to read logs"),
            passes: add(to, "passes", "Passes over a part"),
            shared_passes: add(to, "shared_passes", "Passes saved by sharing"),
            scanned_bytes: add(to, "scanned_bytes", "Stored bytes that passes covered"),
            read_bytes: add(to, "read_bytes", "Bytes that passes read from storage"),
            active_reads: add(to, "active_reads", "Parts that passes are reading"),
            budget_bytes: add(to, "budget_bytes", "The memory budget"),
            held_bytes: add(to, "held_bytes", "Memory in parts in NTT form"),
            key_bytes: add(to, "key_bytes", "Memory in evaluation keys"),
            copied_bytes: add(to, "copied_bytes", "Disk in copies of a bucket's parts"),
            nodes: add(to, "nodes", "Nodes that answer, this one included"),
            peer_scans: add(to, "peer_scans", "Scans done for other nodes"),
            failovers: add(to, "failovers", "Tasks taken from a failed node"),
            registry,
        }
    }

    pub fn count_call(&self, route: &'static str, record: &Record) {
        let labels = [("route", route.into()), ("status", record.status.clone())];
        self.calls.get_or_create(&labels).inc();
        let route = &[("route", route)];
        let seconds = (record.end_micros - record.start_micros) as f64 / 1e6;
        self.call_seconds.get_or_create(route).observe(seconds);
        let (up, down) = (record.request_bytes, record.response_bytes);
        self.request_bytes.get_or_create(route).inc_by(up);
        self.response_bytes.get_or_create(route).inc_by(down);
    }

    /// Serves `GET /metrics`.
    pub fn router(self: Arc<Self>) -> Router {
        let page = move || {
            let mut page = String::new();
            text::encode(&mut page, &self.registry).expect("writing to a string cannot fail");
            std::future::ready(([(CONTENT_TYPE, OPEN_METRICS)], page))
        };
        Router::new().route("/metrics", get(page))
    }
}
