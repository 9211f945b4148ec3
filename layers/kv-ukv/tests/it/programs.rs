//! C, C++ and Python programs, against the library that this `cargo test` built.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use tempfile::TempDir;

const STRICT: [&str; 5] = ["-g", "-Wall", "-Wextra", "-pedantic", "-Werror"];

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Cargo puts the libraries beside the test binary.
fn libraries() -> PathBuf {
    env::current_exe().expect("the test binary has a path").with_file_name("")
}

fn scratch() -> TempDir {
    tempfile::tempdir().expect("there is a temporary directory")
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

fn c_files() -> Vec<PathBuf> {
    let entries = fs::read_dir(source("tests/c")).expect("the C tests are in the crate");
    let paths = entries.map(|entry| entry.expect("the directory is readable").path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "c")).collect()
}

fn compile(compiler: &str, standard: &str, files: &[PathBuf], directory: &Path) -> PathBuf {
    let program = directory.join("program");
    let mut command = Command::new(compiler);
    command.arg(standard).args(STRICT).arg("-I").arg(source("include")).args(files);
    run(command.arg("-L").arg(libraries()).args(["-lukv", "-pthread", "-o"]).arg(&program));
    program
}

fn linked(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    command.env("LD_LIBRARY_PATH", libraries());
    command
}

#[test]
fn the_c_tests_pass_on_every_embedded_engine() {
    let directory = scratch();
    let program = compile("cc", "-std=c99", &c_files(), directory.path());
    for engine in kv_any::embedded_engines() {
        let url = format!("{engine}:{}", directory.path().join(engine).display());
        let config = if engine == "memory" { "{}".into() } else { format!(r#"{{"url":{url:?}}}"#) };
        assert_eq!(run(linked(&program).arg(config)), "passed\n");
    }
}

#[test]
fn the_c_tests_are_clean_under_valgrind() {
    let directory = scratch();
    let program = compile("cc", "-std=c99", &c_files(), directory.path());
    let mut valgrind = linked("valgrind");
    valgrind.args(["-q", "--error-exitcode=9", "--leak-check=full"]);
    // The process-wide tables of Rust's libraries, held by inner pointers, are "possibly lost".
    valgrind.args(["--errors-for-leak-kinds=definite,indirect"]);
    assert_eq!(run(valgrind.arg(program).arg("{}")), "passed\n");
}

#[cfg(any(feature = "lmdb", feature = "redb", feature = "rocks", feature = "sled"))]
#[test]
fn a_config_may_name_a_directory_that_is_missing() {
    let directory = scratch();
    let program = compile("cc", "-std=c99", &c_files(), directory.path());
    let path = directory.path().join("a/b");
    let config = format!(r#"{{"version": "1.0", "directory": {path:?}, "engine": {{}}}}"#);
    assert_eq!(run(linked(program).arg(config)), "passed\n");
}

#[test]
fn the_headers_are_cpp17() {
    let directory = scratch();
    let files = [source("tests/c/linkage.cpp")];
    run(&mut linked(compile("c++", "-std=c++17", &files, directory.path())));
}

#[test]
fn the_example_links_to_either_installed_library() {
    let prefix = scratch();
    let (lib, program) = (prefix.path().join("lib"), prefix.path().join("hello"));
    let mut install = Command::new(source("install"));
    run(install.env_remove("DESTDIR").arg("--from").arg(libraries()).arg(prefix.path()));
    for is_static in [false, true] {
        let mut query = Command::new("pkg-config");
        query.env("PKG_CONFIG_PATH", lib.join("pkgconfig")).args(["--cflags", "--libs", "ukv"]);
        let mut flags = run(query.args(is_static.then_some("--static")));
        if is_static {
            fs::remove_file(lib.join("libukv.so")).expect("it was installed");
            // RocksDB may be in this build, which the script was not told.
            flags += " -lstdc++ -Wl,--gc-sections,--strip-debug";
        }
        let mut cc = Command::new("cc");
        run(cc
            .arg(source("examples/hello.c"))
            .args(flags.split_whitespace())
            .arg("-o")
            .arg(&program));
        assert_eq!(run(Command::new(&program).env("LD_LIBRARY_PATH", &lib)), "meaning of life\n");
    }
}

#[test]
fn python_views_a_tape_without_copying() {
    let mut python = Command::new("python3");
    python.arg(source("examples/tape.py")).arg(libraries().join("libukv.so"));
    assert_eq!(run(&mut python), "3 values on a tape of 9 bytes\n");
}
