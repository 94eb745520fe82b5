//! A router that writes its own OpenAPI document, from the types that each handler takes and returns.

use std::sync::Arc;

use axum::{
    Json, Router,
    handler::Handler,
    http::{HeaderMap, Method, StatusCode, header::CONTENT_TYPE},
    response::Response,
    routing::{MethodFilter, get, on},
};
use schemars::{JsonSchema, SchemaGenerator, generate::SchemaSettings};
use serde_json::{Value, json};

use super::{
    App, Result,
    extract::{Body, Id, Optional, Params, Raw},
    writes::is_write,
};
use crate::server::Shared;

const DOCUMENT: &str = "/api/v1/openapi.json";

pub(super) struct Api {
    router: Router<Arc<Shared>>,
    paths: Value,
    /// The schemas of what is read, and of what is written.
    schemas: [SchemaGenerator; 2],
}

/// One method of one route.
pub(super) struct Operation<'a> {
    object: &'a mut Value,
    schemas: &'a mut [SchemaGenerator; 2],
}

impl Api {
    pub(super) fn new() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|settings| settings.definitions_path = "/components/schemas".into());
        let schemas = [settings.clone().for_deserialize(), settings.for_serialize()];
        Self { router: Router::new(), paths: json!({}), schemas: schemas.map(Into::into) }
    }

    /// Adds a route, which is under `/api/v1/` unless it starts with a slash.
    pub(super) fn add<H: Handler<T, Arc<Shared>> + Signature<T>, T: 'static>(
        &mut self,
        (method, route): (Method, &str),
        handler: H,
        summary: &str,
    ) -> Operation<'_> {
        let path = if route.starts_with('/') { route.into() } else { format!("/api/v1/{route}") };
        let filter = MethodFilter::try_from(method.clone()).unwrap_or(MethodFilter::GET);
        self.router = std::mem::take(&mut self.router).route(&path, on(filter, handler));
        let mut operation = self.describe(&method, &path, summary);
        H::describe(&mut operation);
        operation
    }

    pub(super) fn describe(&mut self, method: &Method, path: &str, summary: &str) -> Operation<'_> {
        let (verb, route) = (method.as_str().to_lowercase(), path.trim_start_matches("/api/v1"));
        let words = route.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let words = Vec::from_iter([&*verb].into_iter().chain(words));
        let problem = json!({"schema": {"$ref": "#/components/schemas/Problem"}});
        let object = &mut self.paths[path.replace('*', "")][&verb];
        *object = json!({
            "operationId": words.join("_"), "tags": [words.get(1).unwrap_or(&"console")],
            "summary": summary, "parameters": [],
            "responses": {"default": {"description": "An error", "content": {"application/problem+json": problem}}},
        });
        if is_write(method, path) {
            object["description"] = "With tokens, it needs the operator role.".into();
        }
        Operation { object, schemas: &mut self.schemas }
    }

    /// The routes, with one for their document.
    pub(super) fn finish(mut self) -> Router<Arc<Shared>> {
        self.describe(&Method::GET, DOCUMENT, "This document").answers::<Value>("200");
        let named = self.schemas.iter_mut().flat_map(|schemas| schemas.take_definitions(true));
        let (mut schemas, text) = (Value::Object(named.collect()), json!({"type": "string"}));
        schemas["Problem"] = json!({
            "description": "RFC 9457. `field` is the key at fault, and `reason` why there is no path.",
            "type": "object", "required": ["status", "detail"],
            "properties": {"status": {"type": "integer"}, "title": text, "detail": text, "field": text, "reason": text, "cause": text},
        });
        let document = json!({
            "openapi": "3.1.0",
            "info": {"title": "pce", "version": env!("CARGO_PKG_VERSION"), "description": env!("CARGO_PKG_DESCRIPTION")},
            "security": [{}, {"token": []}],
            "paths": self.paths,
            "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        });
        let document = axum::body::Bytes::from(document.to_string());
        self.router.route(DOCUMENT, get(([(CONTENT_TYPE, "application/json")], document)))
    }
}

impl Operation<'_> {
    fn takes<T: JsonSchema>(&mut self, required: bool) -> &mut Self {
        let content = json!({"application/json": {"schema": self.schemas[0].subschema_for::<T>()}});
        self.object["requestBody"] = json!({"required": required, "content": content});
        self
    }

    pub(super) fn answers<T: JsonSchema>(&mut self, status: &str) -> &mut Self {
        let content = json!({"application/json": {"schema": self.schemas[1].subschema_for::<T>()}});
        self.object["responses"][status] = json!({"description": "Success", "content": content});
        self
    }

    /// Its answer is not JSON.
    pub(super) fn sends(&mut self, media_type: &str) {
        self.object["responses"]["200"] =
            json!({"description": "Success", "content": {media_type: {}}});
    }

    pub(super) fn may_answer_nothing(&mut self) -> &mut Self {
        self.object["responses"]["204"] = json!({"description": "Done"});
        self
    }

    pub(super) fn parameter(&mut self, place: &str, name: &str, schema: &Value) -> &mut Self {
        if let Value::Array(all) = &mut self.object["parameters"] {
            all.push(
                json!({"in": place, "name": name, "required": place == "path", "schema": schema}),
            );
        }
        self
    }
}

/// What an argument or the result of a handler says about its operation.
pub(super) trait Part {
    fn describe(_: &mut Operation) {}
}

impl Part for App {}
impl Part for HeaderMap {}
impl Part for Response {}

impl Part for Raw {
    fn describe(operation: &mut Operation) {
        operation.object["requestBody"] = json!({"content": {"application/octet-stream": {}}});
    }
}

impl Part for Id {
    fn describe(operation: &mut Operation) {
        operation.parameter("path", "id", &json!({"type": "string"}));
    }
}

impl<T: JsonSchema> Part for Body<T> {
    fn describe(operation: &mut Operation) {
        operation.takes::<T>(true);
    }
}

impl<T: JsonSchema> Part for Optional<T> {
    fn describe(operation: &mut Operation) {
        operation.takes::<T>(false);
    }
}

impl<T: JsonSchema> Part for Params<T> {
    fn describe(operation: &mut Operation) {
        let schema = T::json_schema(&mut operation.schemas[0]).to_value();
        for (name, schema) in schema["properties"].as_object().into_iter().flatten() {
            operation.parameter("query", name, schema);
        }
    }
}

impl<T: Part> Part for Result<T> {
    fn describe(operation: &mut Operation) {
        T::describe(operation);
    }
}

impl<T: JsonSchema> Part for Json<T> {
    fn describe(operation: &mut Operation) {
        operation.answers::<T>("200");
    }
}

impl<T: JsonSchema> Part for (StatusCode, Json<T>) {
    fn describe(operation: &mut Operation) {
        operation.answers::<T>("2XX");
    }
}

impl Part for StatusCode {
    fn describe(operation: &mut Operation) {
        operation.may_answer_nothing();
    }
}

impl Part for &'static str {
    fn describe(operation: &mut Operation) {
        operation.sends("text/plain");
    }
}

/// A handler. `T` is axum's marker, followed by the arguments.
pub(super) trait Signature<T> {
    fn describe(operation: &mut Operation);
}

macro_rules! signature {
    ($($argument:ident),*) => {
        impl<F, R, M, $($argument: Part),*> Signature<(M, $($argument),*)> for F
        where
            F: FnOnce($($argument),*) -> R,
            R: Future<Output: Part>,
        {
            fn describe(operation: &mut Operation) {
                $($argument::describe(operation);)*
                R::Output::describe(operation);
            }
        }
    };
}

signature!(A);
signature!(A, B);
signature!(A, B, C);
