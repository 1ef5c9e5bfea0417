//! The service. `main.rs` compiles this file twice, with a different `locks` in the parent module.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use dashmap::DashMap;
use tokio::task::{JoinSet, yield_now};

use super::locks::{Mutex, OnceCell, RwLock, Semaphore};
use crate::{
    CLIENT_COUNT, Counters, KEY_COUNT, POOL_SIZE, RELOAD_PERIOD, Response, compute_record,
};

/// `checksum` is always `!version`, unless a reader sees part of a reload.
struct Config {
    version: u64,
    checksum: u64,
}

struct Connection {
    counters: Arc<Counters>,
}

impl Connection {
    /// A yield stands for the round trip to a database.
    async fn run_query(&mut self) {
        let active_count: usize = self.counters.active_queries.fetch_add(1, Relaxed) + 1;
        self.counters.peak_queries.fetch_max(active_count, Relaxed);
        yield_now().await;
        self.counters.active_queries.fetch_sub(1, Relaxed);
    }
}

struct Service {
    config: RwLock<Config>,
    cache: DashMap<usize, Arc<OnceCell<u64>>>,
    pool_permits: Semaphore,
    idle_connections: Mutex<Vec<Connection>>,
    counters: Arc<Counters>,
}

impl Service {
    /// Runs a query on an idle connection, or on a new one. Only the semaphore limits their number.
    async fn query_database(&self) {
        let _permit = self.pool_permits.acquire().await.expect("the pool is never closed");
        let idle: Option<Connection> = self.idle_connections.lock().await.pop();
        let mut connection = idle.unwrap_or_else(|| Connection { counters: self.counters.clone() });
        connection.run_query().await;
        self.idle_connections.lock().await.push(connection);
    }

    /// Concurrent requests for a key that is not cached share one load.
    async fn get_record(&self, key: usize) -> u64 {
        let cached: Option<Arc<OnceCell<u64>>> = self.cache.get(&key).map(|cell| cell.clone());
        let cell = cached.unwrap_or_else(|| self.cache.entry(key).or_default().clone());
        let load_record = async || {
            self.query_database().await;
            self.counters.load_counts[key].fetch_add(1, Relaxed);
            compute_record(key)
        };
        *cell.get_or_init(load_record).await
    }

    async fn handle_request(&self, key: usize, needs_query: bool) -> u64 {
        let config = self.config.read().await;
        assert_eq!(config.checksum, !config.version, "a request saw part of a reload");
        drop(config);
        let record: u64 = self.get_record(key).await;
        if needs_query {
            self.query_database().await;
        }
        record
    }

    async fn reload_config(self: Arc<Self>) {
        loop {
            let mut config = self.config.write().await;
            config.version += 1;
            config.checksum = !config.version;
            drop(config);
            tokio::time::sleep(RELOAD_PERIOD).await;
        }
    }

    /// Sends requests one after another. One in four needs a query besides its record.
    async fn run_client(self: Arc<Self>, seed: u64, request_count: usize) -> Vec<Response> {
        let mut random: fastrand::Rng = fastrand::Rng::with_seed(seed);
        let mut responses: Vec<Response> = Vec::with_capacity(request_count);
        for _ in 0..request_count {
            // Cubing skews the keys: the first tenth gets nearly half of the requests.
            let key: usize = (random.f64().powi(3) * KEY_COUNT as f64) as usize;
            let start: Instant = Instant::now();
            // A yield stands for the request's arrival, so latency includes the run queue.
            yield_now().await;
            let record: u64 = self.handle_request(key, random.u8(..4) == 0).await;
            responses.push(Response { key, record, latency: start.elapsed() });
        }
        responses
    }
}

/// Starts a service with an empty cache, and returns each client's responses.
pub async fn serve_clients(request_count: usize, counters: Arc<Counters>) -> Vec<Vec<Response>> {
    let service: Arc<Service> = Arc::new(Service {
        config: RwLock::new(Config { version: 0, checksum: !0 }),
        cache: DashMap::new(),
        pool_permits: Semaphore::new(POOL_SIZE),
        idle_connections: Mutex::new(Vec::new()),
        counters,
    });
    let reloader = tokio::spawn(service.clone().reload_config());
    let clients: JoinSet<Vec<Response>> = (0..CLIENT_COUNT)
        .map(|seed| service.clone().run_client(seed as u64, request_count))
        .collect();
    let responses: Vec<Vec<Response>> = clients.join_all().await;
    reloader.abort();
    responses
}
