//! A configuration in several files.

use super::*;

/// The first file is the configuration. Gives the problems without the folder's name.
fn load_files(
    files: &[(&str, &str)],
    variables: &[(&str, &str)],
) -> (Option<Blueprint>, Vec<String>) {
    let folder = tempfile::Builder::new().prefix("[odd]").tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let mut document = Document::read(&folder.path().join(files[0].0));
    document.override_from(variables.iter().map(|&(name, value)| (name.into(), value.into())));
    let blueprint = Blueprint::read(&document, &Registry::builtin(), |_| Ok(()));
    let folder = format!("{}/", folder.path().display());
    let problems = document.problems.sorted();
    (blueprint, problems.iter().map(|problem| problem.to_string().replace(&folder, "")).collect())
}

fn names(blueprint: Option<Blueprint>) -> Vec<String> {
    blueprint.unwrap().devices.into_iter().map(|device| device.name).collect()
}

#[test]
fn files_of_either_format_are_merged_and_paths_are_relative_to_each() {
    let (blueprint, problems) = load_files(
        &[
            ("plant.toml", &format!("include = ['*.toml', 'devices/*']\n{METER}")),
            (
                "devices/a.toml",
                "[devices.'A.b']\ndriver = 'modbus'\naddress = 'a'\ntags_file = 'lists/a.csv'",
            ),
            ("devices/lists/a.csv", "name,address\nT,40001"),
            ("devices/b.yaml", "include: [../plant.toml, lists/c.toml]\ndevices:\nusers:"),
            ("devices/lists/c.toml", &METER.replace("Meter-1", "c")),
            ("devices/.#a.toml", "an editor's"),
        ],
        &[("FIELDSPAN__DEVICES__C__POLL", "7s")],
    );
    assert_eq!(problems, [""; 0]);
    assert_eq!(blueprint.as_ref().unwrap().devices[2].settings.poll.as_secs(), 7);
    assert_eq!(names(blueprint), ["A.b", "Meter-1", "c"]);
}

#[test]
fn one_run_reports_the_mistakes_of_all_files_with_their_lines() {
    let (blueprint, problems) = load_files(
        &[
            (
                "plant.toml",
                "include = [\n'a.toml',\n'b.toml',\n'gone.toml',\n'none/*',\n'**/x']\n[http]\nlisen = 1",
            ),
            ("a.toml", "\n[devices.a]\naddress = 'x'\n[http]\nlisten = 'y'"),
            ("b.toml", "\n\n[broken"),
        ],
        &[],
    );
    let starts = [
        "plant.toml:4: include: gone.toml: cannot read the file",
        "plant.toml:5: include: no file matches \"none/*\"",
        "plant.toml:6: include: ** is not supported",
        "plant.toml:8: http.lisen: unknown key",
        "a.toml:2: devices.a.driver: is missing",
        "a.toml:5: http.listen: must be an IP address",
        "b.toml:3: this is not valid TOML",
    ];
    assert!(blueprint.is_none());
    assert_eq!(problems.len(), starts.len(), "{problems:#?}");
    for (problem, start) in problems.iter().zip(starts) {
        assert!(problem.starts_with(start), "{problem}");
    }
}

#[test]
fn a_bus_is_not_missed_while_the_file_that_may_have_it_is_broken() {
    let plant =
        "include = ['buses.toml']\n[devices.f]\ndriver = 'locc-box'\nvia = 'rs232'\nbus = 'b'";
    let (blueprint, problems) =
        load_files(&[("plant.toml", plant), ("buses.toml", "[buses.b")], &[]);
    assert!(blueprint.is_none());
    assert!(matches!(&problems[..], [only] if only.contains("not valid TOML")), "{problems:#?}");
}

#[test]
fn a_device_in_two_files_is_an_error_that_names_both_places() {
    let first = format!("include = ['more.toml']\n{METER}");
    let (blueprint, problems) = load_files(&[("plant.toml", &first), ("more.toml", METER)], &[]);
    assert!(blueprint.is_none());
    let twice = "more.toml:1: devices.Meter-1: is defined twice: here and at plant.toml:2. Remove or rename one";
    assert_eq!(problems, [twice]);
}

#[test]
fn a_later_file_overrides_a_key_with_a_warning_and_keeps_its_neighbours() {
    let first = "include = ['site.toml']\n[journal]\nmax_age = '1d'\nmax_size_mb = 2";
    let (blueprint, problems) =
        load_files(&[("plant.toml", first), ("site.toml", "journal.max_age = '2d'")], &[]);
    let journal = blueprint.unwrap().server.journal;
    assert_eq!((journal.max_age.as_secs(), journal.max_bytes), (2 * 86_400, 2 << 20));
    assert_eq!(problems, ["site.toml:1: journal.max_age: overrides what is given at plant.toml:3"]);
}

#[test]
fn a_single_value_cannot_wipe_out_another_files_table() {
    let first = format!("include = ['more.toml']\n{METER}");
    let (blueprint, problems) =
        load_files(&[("plant.toml", &first), ("more.toml", "devices = 1")], &[]);
    assert!(blueprint.is_none());
    assert!(
        problems[0].starts_with("more.toml:1: devices: is a table either here or at plant.toml:2")
    );
}

#[test]
fn moving_a_device_to_another_file_does_not_restart_it() {
    let fingerprint = |files: &[_]| load_files(files, &[]).0.unwrap().devices[0].fingerprint;
    let moved = [("plant.toml", "include = ['meter.toml']"), ("meter.toml", METER)];
    assert_eq!(fingerprint(&[("plant.toml", METER)]), fingerprint(&moved));
}

#[test]
fn a_variable_cannot_include() {
    let (_, problems) = load_files(&[("plant.toml", "")], &[("FIELDSPAN__INCLUDE", "['a.toml']")]);
    assert!(problems[0].ends_with("cannot be set by a variable: write it in the file"));
}

#[test]
fn a_device_that_one_file_defines_twice_is_named_with_both_lines() {
    for (file, text, expected) in [
        ("p.toml", "[devices.a] # one\n\n[devices.a]", "[devices.a] is here and at line 1"),
        ("p.yaml", "devices:\n  a:\n  a:", "\"a\" is given twice, here and at line 2"),
    ] {
        let (_, problems) = load_files(&[(file, text)], &[]);
        assert!(problems[0].contains(":3:") && problems[0].contains(expected), "{problems:?}");
    }
}
