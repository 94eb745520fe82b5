# From the top of the repository: docker build -f deploy/Dockerfile -t pce .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && mkdir /state

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/release/pce /usr/bin/pce
COPY --from=build --chown=65532:65532 /state /var/lib/pce
EXPOSE 4189 8080
ENTRYPOINT ["/usr/bin/pce"]
CMD ["serve", "--config", "/etc/pce/pce.toml"]
