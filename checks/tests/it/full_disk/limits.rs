//! The ways for room to run out.

use std::{env, fs::File, io, process::Command};

use kv_core::Result;

const IN_CHILD: &str = "KV_TEST_ROOM_IS_LIMITED";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Limit {
    /// The engine has a cap of its own.
    Cap,
    /// `ulimit -f`.
    FileSize,
    /// The temporary directory is a small file system, which only this test sees.
    Disk,
}

impl Limit {
    /// Runs the calling test again in a process that has `room` bytes, where it calls `body`.
    pub(super) fn run(self, room: u64, body: impl FnOnce() -> Result<()>) -> Result<()> {
        let (launcher, set_up): (&[&str], _) = match self {
            _ if env::var_os(IN_CHILD).is_some() => return body(),
            Self::Cap => return body(),
            Self::FileSize => (&["bash"], format!("trap '' XFSZ; ulimit -f {}", room >> 10)),
            Self::Disk => (
                &["unshare", "--map-root-user", "--mount", "bash"],
                format!("mount -t tmpfs -o size={room} tmpfs \"$TMPDIR\""),
            ),
        };
        let test = std::thread::current().name().expect("a test names its thread").to_owned();
        let script = format!("{set_up}; exec \"$0\" --include-ignored --exact {test}");
        let directory = tempfile::tempdir()?;
        let mut child = Command::new(launcher[0]);
        child.args(&launcher[1..]).args(["-ec", &script]).arg(env::current_exe()?);
        let output = child.env(IN_CHILD, "").env("TMPDIR", directory.path()).output()?;
        let [printed, errors] =
            [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        assert!(output.status.success() && printed.contains("1 passed"), "{printed}{errors}");
        Ok(())
    }

    /// Takes what is left of a small disk, as another program would, until the file is dropped.
    pub(super) fn take_the_rest(self) -> Result<File> {
        let mut file = tempfile::tempfile()?;
        if self == Self::Disk {
            let error = io::copy(&mut io::repeat(7), &mut file).expect_err("the disk is small");
            assert_eq!(error.kind(), io::ErrorKind::StorageFull);
        }
        Ok(file)
    }
}
