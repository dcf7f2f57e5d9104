FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY connectors connectors
COPY dashboards dashboards
COPY twin twin
RUN python -m venv /opt/slurry-twin && /opt/slurry-twin/bin/pip install --no-cache-dir ".[postgres]"

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --home-dir /tmp twin && install -d -o twin -g twin -m 700 /data /certificates
COPY --from=build /opt/slurry-twin /opt/slurry-twin
ENV PATH=/opt/slurry-twin/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
# The default data folder, "data", is then the volume.
WORKDIR /
VOLUME /data
EXPOSE 8000 8501
HEALTHCHECK --interval=15s --timeout=10s --start-period=90s \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:8000'); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["slurry-twin"]
CMD ["--help"]
