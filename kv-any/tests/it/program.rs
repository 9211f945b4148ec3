//! A first program, which must read the same on every engine.

use kv_any::{Database, Result, Value};

fn run(db: &Database) -> Result<Vec<String>> {
    let mut output = Vec::new();

    db.update(|tx| {
        let users = tx.bucket("users");
        users.put("ada", "admin")?;
        users.delete("bob")
    })?;

    db.view(|tx| {
        let users = tx.bucket("users");
        let role = users.get("ada")?;
        output.push(format!("role {role:?}"));
        for entry in users.query().prefix("a").rev().limit(10) {
            let (key, value) = entry?;
            output.push(format!("entry {key:?} {value:?}"));
        }
        users.query().from("a").to("m").walk(|key, value| {
            output.push(format!("walk {} {}", key.escape_ascii(), value.escape_ascii()));
            Ok(true)
        })
    })?;

    let role: Option<Vec<u8>> =
        db.view(|tx| Ok(tx.bucket("users").get("ada")?.map(Value::into_vec)))?;
    output.push(format!("kept {:?}", role.map(String::from_utf8)));

    db.transact(|_tx| Ok(()))?;

    let tx = db.begin_write()?;
    tx.bucket("users").put("eve", "guest")?;
    tx.commit()?;
    output.push(format!("eve {:?}", db.begin_read()?.bucket("users").get("eve")?));

    let bytes: Vec<u8> = kv_core::key::encode(&(7u32, -1i16, "name"));
    let back: (u32, i16, String) = kv_core::key::decode(&bytes)?;
    output.push(format!("key {back:?}"));
    Ok(output)
}

#[test]
fn gives_the_same_output_on_every_engine() -> Result<()> {
    let dir = tempfile::tempdir()?;
    for engine in kv_any::embedded_engines() {
        let db = match engine {
            "memory" => kv_any::open("memory:")?,
            _ => kv_any::open(format!("{engine}:{}/{engine}/data/app", dir.path().display()))?,
        };
        db.update(|tx| {
            let users = tx.bucket("users");
            ["abe", "bob", "cy", "zed"].iter().try_for_each(|name| users.put(name, "guest"))
        })?;
        let expected = [
            r#"role Some(b"admin")"#,
            r#"entry b"ada" b"admin""#,
            r#"entry b"abe" b"guest""#,
            "walk abe guest",
            "walk ada admin",
            "walk cy guest",
            r#"kept Some(Ok("admin"))"#,
            r#"eve Some(b"guest")"#,
            r#"key (7, -1, "name")"#,
        ];
        assert_eq!(run(&db)?, expected, "on {engine}");
    }
    Ok(())
}
