//! The results, for people and for programs.

use comfy_table::{CellAlignment, Table, presets};
use serde_json::{Value, json};

use crate::Row;
use crate::candidates::Scenario;
use crate::harness::counter::Regime;
use crate::options::Options;

fn get_baseline_name(scenario: Scenario) -> &'static str {
    if scenario.task_count.is_some() { "tokio" } else { "std" }
}

pub fn format_table(rows: &[Row], options: &Options) -> String {
    let Scenario { regime: Regime { threads, hold, gap }, write_percent, task_count } =
        options.scenario;
    let (concurrency, callers): (String, &str) = match task_count {
        Some(task_count) => (format!("workers: {threads}, tasks: {task_count}"), "tasks"),
        None => (format!("threads: {threads}"), "threads"),
    };
    let writes: String = write_percent.map(|it| format!(", writes: {it}%")).unwrap_or_default();
    let busy: String = match options.busy_thread_count {
        0 => String::new(),
        count => format!(", busy threads: {count}"),
    };
    let ratio_header: String = format!("vs {}", get_baseline_name(options.scenario));
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(["lock", "Mops/s", &ratio_header, "fairness", "worst wait", "cores"]);
    for row in rows {
        table.add_row([
            row.lock.to_owned(),
            format!("{:.3}", row.sample.ops_per_sec / 1e6),
            format!("{:.2}x", row.ratio_to_baseline),
            format!("{:.2}", row.sample.fairness),
            format!("{:.2} ms", row.worst_wait.as_secs_f64() * 1e3),
            format!("{:.2}", row.sample.cores),
        ]);
    }
    for column in table.column_iter_mut().skip(1) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    format!(
        "{concurrency}, hold: {hold}, gap: {gap} (units of about 1 ns){writes}{busy}\n\n{table}\n\n\
         Fairness is 1 when all {callers} get equal shares. Every count was verified."
    )
}

pub fn format_json(rows: &[Row], options: &Options) -> String {
    let Scenario { regime, write_percent, task_count } = options.scenario;
    let ratio_key: String = format!("ratio_to_{}", get_baseline_name(options.scenario));
    let format_row = |row: &Row| {
        let mut object: Value = json!({
            "lock": row.lock,
            "threads": regime.threads,
            "hold": regime.hold,
            "gap": regime.gap,
            "busy": options.busy_thread_count,
            "writes_percent": write_percent,
            "ops_per_sec": row.sample.ops_per_sec,
            &ratio_key: row.ratio_to_baseline,
            "fairness": row.sample.fairness,
            "worst_wait_secs": row.worst_wait.as_secs_f64(),
            "cores_used": row.sample.cores,
        });
        if let Some(task_count) = task_count {
            object["tasks"] = task_count.into();
        }
        object
    };
    format!("{:#}", rows.iter().map(format_row).collect::<Value>())
}
