//! The sections on the maps' throughput.

use std::time::Duration;

use crate::chart::{self, Panel};
use crate::harness::counter::Sample;
use crate::harness::method::Method;
use crate::harness::stats::geometric_mean;
use crate::maps::{Case, Hashers, MapRival, Mix, Runner, WORDS};
use crate::report::{Outcome, Report, in_project, least, mops, times, verdict};

const HOT: u64 = 16;
const SMALL: u64 = 4096;
const LARGE: u64 = 1_000_000;
/// Just after our map has doubled, and just before dashmap does.
const AFTER_DOUBLING: [u64; 2] = [6016, 3_000_000];
const BATCHED: u64 = 2_000_000;
const THREADS: [usize; 3] = [1, 2, 8];

/// Our two maps, then the peers. The baseline, which comes last, is left to criterion.
const RIVALS: usize = 5;
const HASH_MAP: usize = 0;
const RW_HASH_MAP: usize = 1;
const DASHMAP: usize = 2;

/// The cases that have so many keys, of one type.
struct Group {
    has_strings: bool,
    keys: u64,
    /// The means are taken over these.
    main: &'static [Mix],
    others: &'static [Mix],
}

const MAIN: &[Mix] = &[Mix::Read, Mix::Exchange, Mix::Grow];
const GROUPS: [Group; 7] = [
    Group { has_strings: false, keys: SMALL, main: MAIN, others: &[Mix::Hits] },
    Group { has_strings: false, keys: LARGE, main: MAIN, others: &[Mix::Hits, Mix::Zipf] },
    Group { has_strings: true, keys: WORDS, main: &[Mix::Update], others: &[Mix::Count] },
    Group { has_strings: true, keys: SMALL, main: &[], others: MAIN },
    Group { has_strings: false, keys: HOT, main: &[], others: &[Mix::Hits, Mix::Exchange] },
    Group { has_strings: false, keys: AFTER_DOUBLING[0], main: &[], others: &[Mix::Grow] },
    Group { has_strings: false, keys: AFTER_DOUBLING[1], main: &[], others: &[Mix::Grow] },
];

/// What one of our maps should reach over the fastest peer, in the main cases.
struct Goal {
    rival: usize,
    hashers: Hashers,
    /// For each of `THREADS`.
    means: [f64; 3],
    worst: f64,
}

const GOALS: [Goal; 3] = [
    Goal { rival: HASH_MAP, hashers: Hashers::Defaults, means: [1.5, 1.7, 1.9], worst: 1.15 },
    Goal { rival: RW_HASH_MAP, hashers: Hashers::Defaults, means: [1.3, 1.5, 1.6], worst: 1.0 },
    Goal { rival: HASH_MAP, hashers: Hashers::Foldhash, means: [1.0, 1.2, 1.2], worst: 0.75 },
];

impl Goal {
    fn main_rows<'a>(&self, rows: &'a [Row], threads: usize) -> impl Iterator<Item = &'a Row> {
        let is_ours = move |row: &&Row| row.hashers == self.hashers && row.case.threads == threads;
        rows.iter().filter(is_ours).filter(|row| row.is_main)
    }

    fn mean(&self, rows: &[Row], threads: usize, ratio: impl Fn(&Row) -> f64) -> f64 {
        geometric_mean(&Vec::from_iter(self.main_rows(rows, threads).map(ratio)))
    }

    fn mean_lead(&self, rows: &[Row], threads: usize) -> f64 {
        self.mean(rows, threads, |row| row.over_the_fastest(self.rival))
    }
}

struct Row {
    hashers: Hashers,
    case: Case,
    /// How many keys there are, and their type.
    keys: String,
    is_main: bool,
    samples: [Sample; RIVALS],
}

impl Row {
    fn over(&self, ours: usize, peer: usize) -> f64 {
        self.samples[ours].ops_per_sec / self.samples[peer].ops_per_sec
    }

    fn over_the_fastest(&self, ours: usize) -> f64 {
        least((DASHMAP..RIVALS).map(|peer| self.over(ours, peer)))
    }

    fn leads(&self) -> String {
        [HASH_MAP, RW_HASH_MAP].map(|ours| times(self.over_the_fastest(ours))).join(" / ")
    }

    fn label(&self) -> [String; 2] {
        let emphasis = if self.is_main { "**" } else { "" };
        [format!("{emphasis}{:?}{emphasis}", self.case.mix), self.keys.clone()]
    }

    fn cells(&self) -> Vec<String> {
        let case = self.label().into_iter().chain([self.case.threads.to_string()]);
        case.chain(self.samples.iter().map(mops)).chain([self.leads()]).collect()
    }
}

fn names() -> [&'static str; RIVALS] {
    std::array::from_fn(|rival| Hashers::Defaults.rivals()[rival].name)
}

/// Prints every figure, and gives the docs the ratios, with a column for each number of threads.
fn table(report: &Report, block: &str, rows: &[Row]) -> Outcome {
    let header = [&["mix", "keys", "threads"][..], &names(), &["ratios"]].concat();
    report.print(&header, &Vec::from_iter(rows.iter().map(Row::cells)));
    let line =
        |rows: &[Row]| rows[0].label().into_iter().chain(rows.iter().map(Row::leads)).collect();
    let lines = rows.chunk_by(|a, b| a.label() == b.label()).map(line);
    let header = ["mix", "keys", "1 thread", "2 threads", "8 threads"];
    report.table(block, &header, lines.collect())
}

fn measure(report: &Report, hashers: Hashers, group: &Group) -> Outcome<Vec<Row>> {
    let &Group { has_strings, keys, main, others } = group;
    let rivals: &[MapRival] =
        if has_strings { &hashers.string_rivals() } else { &hashers.rivals() };
    let runners: [Runner; RIVALS] = std::array::from_fn(|r| (rivals[r].prepare)(keys));
    let row = |case: Case| {
        let usual = Method::new(case.threads, 0);
        // A large map needs time to win the caches back from the rival before it, and
        // a count needs time to meet most of its words.
        let method = match (case.mix, keys) {
            (Mix::Grow, LARGE) => Method { rounds: 7, ..usual },
            (Mix::Grow, LARGE..) => Method { rounds: 3, ..usual },
            (_, WORDS..) => Method { rounds: 9, slice: Duration::from_millis(40), ..usual },
            _ => usual,
        };
        Ok(Row {
            hashers,
            case,
            keys: format!("{keys} `{}`", if has_strings { "String" } else { "u64" }),
            is_main: main.contains(&case.mix),
            samples: report.measure(method, |rival, time| runners[rival](case, time))?,
        })
    };
    let mixes = main.iter().chain(others);
    mixes.flat_map(|&mix| THREADS.map(|threads| Case { mix, keys, threads })).map(row).collect()
}

pub fn throughput(report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    for (hashers, block) in [(Hashers::Defaults, "maps"), (Hashers::Foldhash, "maps-foldhash")] {
        let first = rows.len();
        for group in &GROUPS {
            rows.extend(measure(report, hashers, group)?);
        }
        table(report, block, &rows[first..])?;
    }
    chart::draw(&in_project("docs/charts/maps.svg"), &[SMALL, LARGE].map(|k| panel(&rows, k)))?;
    means(report, &rows)?;
    headlines(report, &rows)
}

fn panel(rows: &[Row], keys: u64) -> Panel {
    let rows = || GOALS[0].main_rows(rows, 2).filter(|row| row.case.keys == keys);
    let of = |rival: usize| rows().map(|row| row.samples[rival].ops_per_sec / 1e6).collect();
    Panel {
        title: format!("Maps with their default hashers, 2 threads, {keys} keys"),
        x_title: "mix",
        y_title: "million operations a second",
        labels: rows().map(|row| format!("{:?}", row.case.mix)).collect(),
        series: (0..RIVALS).map(|rival| (names()[rival].to_owned(), of(rival))).collect(),
        logarithmic: true,
    }
}

fn means(report: &Report, rows: &[Row]) -> Outcome {
    let mut table = Vec::new();
    for goal in &GOALS {
        for (threads, target) in THREADS.into_iter().zip(goal.means) {
            let over = |peer| times(goal.mean(rows, threads, |row| row.over(goal.rival, peer)));
            let mean = goal.mean_lead(rows, threads);
            let worst =
                least(goal.main_rows(rows, threads).map(|r| r.over_the_fastest(goal.rival)));
            let hashers = format!("{:?}", goal.hashers).to_lowercase();
            let mut cells = vec![names()[goal.rival].to_owned(), hashers, threads.to_string()];
            cells.extend((DASHMAP..RIVALS).map(over));
            let is_met = mean >= target && worst >= goal.worst;
            let verdict = verdict(&format!("{target}×, {}×", goal.worst), is_met);
            cells.extend([times(mean), times(worst), verdict]);
            table.push(cells);
        }
    }
    let peers = ["over dashmap", "over scc", "over papaya", "over the fastest"];
    let header = [&["map", "hashers", "threads"][..], &peers, &["worst case", "target"]].concat();
    report.table("map-means", &header, table)
}

fn headlines(report: &Report, rows: &[Row]) -> Outcome {
    let [plain, shared, foldhash] = GOALS.each_ref().map(|goal| {
        let [one, two, eight] = THREADS.map(|threads| times(goal.mean_lead(rows, threads)));
        format!("{one}, {two} and {eight}")
    });
    let headline = format!(
        "- `sync::HashMap` runs at **{plain}** the fastest of dashmap, scc and papaya on 1, 2 and \
         8 threads, each with its default hasher. `sync::RwHashMap` runs at {shared}. Much of that \
         is the hasher: with foldhash in every map, `HashMap` runs at {foldhash}."
    );
    report.write("map-headline", &headline)?;
    let [defaults, foldhash] = [Hashers::Defaults, Hashers::Foldhash].map(|hashers| {
        let lead = |row: &Row| row.over_the_fastest(HASH_MAP);
        let rows = rows.iter().filter(|row| row.hashers == hashers);
        let row = rows.min_by(|a, b| lead(a).total_cmp(&lead(b))).expect("there are rows");
        let Case { mix, threads, .. } = row.case;
        format!("**{}** ({mix:?}, {} keys, threads: {threads})", times(lead(row)), row.keys)
    });
    let loss = format!(
        "- `HashMap`'s worst case is {defaults} with default hashers, and {foldhash} with \
         foldhash in every map."
    );
    report.write("map-loss", &loss)
}

pub fn batches(report: &mut Report) -> Outcome {
    let others = &[Mix::ReadEach, Mix::UpsertEach];
    let group = Group { has_strings: false, keys: BATCHED, main: &[], others };
    table(report, "map-batches", &measure(report, Hashers::Defaults, &group)?)?;
    table(report, "map-batches-foldhash", &measure(report, Hashers::Foldhash, &group)?)
}
