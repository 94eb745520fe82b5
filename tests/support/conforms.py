"""Checks an OpenAPI document, and that some calls conform to it. Both are in a JSON file."""

import json
import sys
from pathlib import Path

from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

document, calls = json.loads(Path(sys.argv[1]).read_text())
validate(document)
for method, route, request, status, answer in calls:
    operation = document["paths"]["/api/v1/" + route][method.lower()]
    responses = operation["responses"]
    response = responses["default"] if status >= 400 else responses.get(str(status))
    for part, value in [
        (operation.get("requestBody"), request),
        (response or responses["2XX"], answer),
    ]:
        if value is not None:
            [content] = part["content"].values()
            schema = {"allOf": [content["schema"]], "components": document["components"]}
            Draft202012Validator(schema).validate(value)
