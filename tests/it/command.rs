//! `family = "command"`, with a shell script as the program. Python has its tests in tests/python.

use crate::support::Lab;

/// f is 1 everywhere, and the model has nothing to say. `FAULT` runs before each value but the first.
const FLAT: &str = r#"
say() { echo "noise {\"gcsweep\":1$1}"; }
while read -r line; do
    case $line in
        *hello*) say ',"about":{"keys":{"size":2,"tilt":0.5}}' ;;
        *instance*) echo "$line" >&2; say ',"start":[0,0],"optimal_cost":0' ;;
        *'"value","x":[0.0,0.0]'*) say ',"value":1' ;;
        *'"value"'*) FAULT; say ',"value":1' ;;
        *) say ',"gradient":null' ;;
    esac
done
"#;
const SWEEP: &str = "
instances = 2
problem = { family = 'command', command = 'sh \"my rig.sh\" $(touch shell)', tilt = 3 }
stop = { target = 'cost' }
solver = [{ method = 'model-free' }]
";

fn lab(fault: &str) -> Lab {
    let lab = Lab::new();
    lab.write("my rig.sh", FLAT.replace("FAULT", fault));
    lab
}

#[test]
fn a_command_gets_its_keys_and_no_shell_and_is_charged_its_calls() {
    let lab = lab("echo call >>calls");
    let uncharged = |sweep: &str| {
        lab.write("calls", "");
        lab.run(sweep, "out --threads 1 --overwrite").exits(0);
        let rows = lab.rows("out");
        let charged: usize =
            rows.values().map(|row| row["evaluations"].parse::<usize>().unwrap()).sum();
        assert!(charged >= 10);
        // The script does not log its call at the start of a run, so one is added for each row.
        lab.read("calls").lines().count() + rows.len() - charged
    };
    // Only the checks make calls that are not charged, and a larger sweep gets no more of them.
    assert_eq!(uncharged(&SWEEP.replace("= 2", "= 5")), uncharged(SWEEP));
    assert!(!lab.path("shell").exists());
    let log = std::fs::read_dir(lab.path("out/logs")).unwrap().next().unwrap().unwrap().path();
    let log = std::fs::read_to_string(log).unwrap();
    assert!(log.contains("noise") && log.contains(r#""tilt":3.0"#), "{log}");

    lab.write("my rig.sh", FLAT.replace("FAULT", "true"));
    lab.run(SWEEP, "out").exits(2).says("has changed");
}

#[test]
fn each_fault_of_a_command_is_an_error_row_with_its_cause() {
    for (fault, cause) in [
        ("echo oops >&2; exit 9", "oops"),
        (r#"say ',"error":"line 7"'"#, "line 7"),
        (r#"say ',"value":[1,2]'"#, "is not one number"),
        ("exit 0", "ended without an answer"),
        ("say ''", "gave no number"),
        ("sleep 600", "call_timeout"),
    ] {
        let lab = lab(fault);
        lab.run(&format!("call_timeout = 2{SWEEP}"), "out").exits(3).says(cause);
        let rows = lab.rows("out");
        assert_eq!(rows.len(), 2);
        assert!(
            rows.values().all(|row| row["status"] == "error" && row["message"].contains(cause)),
            "{rows:?}"
        );
    }
}

#[test]
fn a_missing_program_is_refused_before_any_work() {
    let lab = Lab::new();
    lab.run(&SWEEP.replace("'sh ", "'no-such-program "), "out")
        .exits(2)
        .says("sweep.toml")
        .says("no-such-program");
    assert!(!lab.path("out").exists());
}
