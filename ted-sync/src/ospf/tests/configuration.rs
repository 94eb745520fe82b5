//! The `[ospf]` table.

use super::build::ip;
use crate::ospf::{Config, NetworkType, interface::Settings, run};

fn parse(keys: &str) -> Result<Config, String> {
    let text = format!("[[interface]]\nname = \"no-such-port\"\n{keys}");
    toml::from_str(&text).map_err(|error| error.message().to_owned())
}

fn settings(keys: &str) -> Result<Settings, String> {
    Ok(parse(keys)?.settings().map_err(|error| error.to_string())?.remove(0))
}

#[test]
fn defaults_are_those_of_routers() {
    let Settings { area, network, hello_interval, dead_interval, key } = settings("").unwrap();
    assert_eq!((area, network), (ip("0.0.0.0"), NetworkType::Broadcast));
    assert_eq!((hello_interval, dead_interval, key.is_none()), (10, 40, true));
    assert_eq!(settings("hello_interval = '1s'").unwrap().dead_interval, 4);
}

#[test]
fn an_area_is_a_number_or_dotted() {
    for area in ["258", "'258'", "'0.0.1.2'"] {
        assert_eq!(settings(&format!("area = {area}")).unwrap().area, ip("0.0.1.2"));
    }
}

#[test]
fn mistakes_are_named_and_keys_are_not() {
    let md5 = |rest| format!("authentication = {{ algorithm = 'md5', key_id = 1{rest} }}");
    for (keys, cause) in [
        ("helo_interval = '1s'", "unknown field"),
        ("area = -1", "an area is a number"),
        ("hello_interval = '1500ms'", "hello_interval must be whole seconds"),
        ("dead_interval = '10s'", "longer than hello_interval"),
        ("[[interface]]\nname = 'no-such-port'", "listed twice"),
        (&md5(""), "either key or key_file"),
        (&md5(", key = '31337', key_file = 'f'"), "either key or key_file"),
        (&md5(", key = 31337"), "a key is text"),
        (&md5(", key = '31337313373133731337'"), "1 to 16 bytes"),
        (&md5(", key_file = 'no-such-file'"), "key_file no-such-file"),
    ] {
        let error = settings(keys).unwrap_err();
        assert!(error.contains(cause) && !error.contains("31337"), "{error}");
    }
    assert!(format!("{:?}", parse(&md5(", key = '31337'"))).contains("key: Some(Secret(..))"));
}

#[test]
fn a_key_file_is_beside_the_configuration_and_loses_its_line_break() {
    let (directory, name) = (std::env::temp_dir(), format!("ospf-key-{}", std::process::id()));
    let keys = format!("authentication = {{ algorithm = 'md5', key_id = 1, key_file = '{name}' }}");
    let mut config = parse(&keys).unwrap();
    config.resolve_paths(&directory);
    std::fs::write(directory.join(&name), "a key \r\n").unwrap();
    let settings = config.settings();
    std::fs::remove_file(directory.join(&name)).unwrap();
    assert_eq!(settings.unwrap()[0].key.as_ref().unwrap().secret.0, b"a key ");
}

#[test]
fn a_missing_interface_is_reported_before_anything_runs() {
    let (batches, _receiver) = tokio::sync::mpsc::channel(1);
    let error = run(&parse("").unwrap(), batches, std::future::pending()).err().unwrap();
    assert_eq!(error.to_string(), "ospf interface \"no-such-port\": there is no such interface");
}
