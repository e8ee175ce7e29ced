//! A sweep with more rows than stay in memory.

use crate::support::*;

#[test]
fn rows_that_went_to_a_temporary_file_give_the_same_tables() {
    let lab = Lab::new();
    let stop = "[stop]\nrelative = true\ntolerance = 0.1\nmax_evaluations = 9";
    lab.run(&quadratics(200_001, &format!("dimension = 1\n{stop}")), "out").exits(0);
    let tables = || ["runs", "summary"].map(|table| lab.bytes(&format!("out/{table}.parquet")));
    let spilled = tables();
    let without_room = lab.command("merge out").env("TMPDIR", "nowhere").output().unwrap();
    Reply::from(without_room).exits(0).says("rows stay in memory");
    assert!(tables() == spilled);

    // Each thread then has parts and a file of its own, and several row groups are encoded at once.
    lab.call("run sweep.toml --out many --threads 64").exits(0);
    lab.assert_same_tables("out", "many");
    lab.call("merge many").exits(0);
    lab.assert_same_tables("out", "many");
}
