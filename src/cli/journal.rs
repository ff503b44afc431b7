//! `fieldspan journal`: lists what the journal holds, also while the server runs.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::Failure;
use super::check::inert;
use crate::journal::record::{Record, Time, format_time, time_of};
use crate::journal::{History, Span, file_in};
use crate::runtime::Blueprint;

#[derive(clap::Args)]
pub(super) struct Options {
    /// The configuration, which names the data folder
    #[arg(conflicts_with = "data_dir")]
    file: Option<PathBuf>,
    /// The data folder, if no configuration is given
    #[arg(long, value_name = "DIR", default_value = "data")]
    data_dir: PathBuf,
    /// From this time: "2h" ago, or in UTC as "2026-03-01" or "2026-03-01 14:30:00"
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<Time>,
    /// Up to this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    until: Option<Time>,
    /// Only this device or bus
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Only these kinds
    #[arg(long, value_delimiter = ',', ignore_case = true)]
    #[arg(value_parser = ["trip", "offline", "fault", "warning", "write", "call", "login", "refusal"])]
    kind: Vec<String>,
    /// After each trip, the readings of the half minute before it
    #[arg(long)]
    readings: bool,
    /// As CSV
    #[arg(long)]
    csv: bool,
}

fn parse_time(text: &str) -> Result<Time, &'static str> {
    let ago =
        humantime::parse_duration(text).ok().and_then(|ago| SystemTime::now().checked_sub(ago));
    let stated = ["", ":00", " 00:00:00"]
        .iter()
        .find_map(|rest| humantime::parse_rfc3339_weak(&format!("{text}{rest}")).ok());
    stated
        .or(ago)
        .map(time_of)
        .ok_or("give a time in UTC, such as \"2026-03-01 14:30\", or how long ago, such as \"2h\"")
}

pub(super) fn run(
    options: Options,
    load: impl Fn(&Path) -> Result<Blueprint, Failure>,
) -> Result<(), Failure> {
    let path = file_in(&options.file.as_deref().map_or(Ok(options.data_dir.clone()), |file| {
        load(file).map(|blueprint| blueprint.server.data_dir)
    })?);
    if !path.exists() {
        return Err(Failure::Input(format!(
            "there is no journal at {}: give the configuration, or --data-dir",
            path.display()
        )));
    }
    let span = Span(options.since.unwrap_or(0), options.until.unwrap_or(Time::MAX));
    if span.0 > span.1 {
        return Err(Failure::Input("--since is later than --until".into()));
    }
    let unreadable = |error| Failure::AtRunTime(format!("cannot read {}: {error}", path.display()));
    let history = History::open(&path).map_err(unreadable)?;
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    let mut outcome = if options.csv {
        writeln!(out, "time,kind,device,source,action,severity,message,user,client,comment")
    } else {
        Ok(())
    };
    history
        .events(span, options.device.as_deref().unwrap_or_default(), true, |record| {
            if options.kind.is_empty()
                || options.kind.iter().any(|kind| kind.eq_ignore_ascii_case(&record.kind))
            {
                let readings =
                    if options.readings && record.kind == "Trip" && record.action == "raised" {
                        readings(&history, &record)
                    } else {
                        vec![]
                    };
                outcome = [&record]
                    .into_iter()
                    .chain(&readings)
                    .try_for_each(|record| write(&mut out, record, options.csv));
            }
            outcome.is_ok()
        })
        .map_err(unreadable)?;
    match outcome.and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure::AtRunTime(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

fn readings(history: &History, trip: &Record) -> Vec<Record> {
    let of_series = |node: String| {
        let samples = history.leading_up_to(&node, trip.time).unwrap_or_default().into_iter();
        let source = node[trip.device.len() + 1..].to_owned();
        samples.filter_map(move |sample| {
            Some(Record {
                time: sample.time,
                kind: "Reading".into(),
                device: trip.device.clone(),
                source: source.clone(),
                message: sample.value?.to_string(),
                ..Record::default()
            })
        })
    };
    history.series_below(&trip.path()).unwrap_or_default().into_iter().flat_map(of_series).collect()
}

fn write(out: &mut impl Write, record: &Record, is_csv: bool) -> std::io::Result<()> {
    let Record { kind, device, source, action, message, user, client, comment, .. } = record;
    let (time, severity) = (format_time(record.time), record.severity.to_string());
    if is_csv {
        let mut row = csv::Writer::from_writer(vec![]);
        row.write_record(
            [&time, kind, device, source, action, &severity, message, user, client, comment]
                .map(|cell| inert(cell).into_owned()),
        )?;
        return out.write_all(&row.into_inner().map_err(|error| error.into_error())?);
    }
    let by = if client.is_empty() || record.is_audit() {
        String::new()
    } else {
        format!(" [{user} at {client}] {comment}")
    };
    let what = if kind == "Reading" { record.path() } else { action.clone() };
    writeln!(
        out,
        "{}",
        format!("{time}  {kind:<7}  {what:<12}  {message}{by}")
            .replace(char::is_control, " ")
            .trim_end()
    )
}
