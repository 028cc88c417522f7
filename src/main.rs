fn main() -> std::process::ExitCode {
    libraryfs::__main()
}
