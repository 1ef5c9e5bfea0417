//! A closure cannot await, and a future that it returns cannot keep the value.

use lockwork::sync::HashMap;

async fn inside(map: &HashMap<u8, u8>) {
    map.update(&0, |_| async {}.await);
}

async fn outside(map: &HashMap<u8, u8>) {
    map.update(&0, |value| async move { *value += 1 }).unwrap().await;
}

fn main() {}
