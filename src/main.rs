fn main() -> std::process::ExitCode {
    hil_rig::main()
}
