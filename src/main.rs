fn main() -> std::process::ExitCode {
    gcsweep::main(gcsweep::Registry::default())
}
