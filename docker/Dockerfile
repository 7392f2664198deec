# Build from the repository's root, as compose.yaml does.

FROM caddy:2.11 AS proxy
RUN mkdir /certificates && chown 10002:10002 /certificates
ENV XDG_DATA_HOME=/certificates XDG_CONFIG_HOME=/certificates CADDY_BUFFERS=new
COPY docker/Caddyfile /etc/caddy/Caddyfile
USER 10002:10002

FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY trialsite trialsite
COPY randomization randomization
COPY registry registry
COPY assessment assessment
COPY templates templates
COPY docs docs
RUN python -m venv /opt/trialsite && /opt/trialsite/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim AS application
# PDFs use these for the scripts that Trialsite's own fonts lack.
RUN apt-get update && apt-get install --yes --no-install-recommends fonts-noto-core fonts-noto-cjk \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --create-home trialsite && install -d -o trialsite -m 700 /data
COPY --from=build /opt/trialsite /opt/trialsite
ENV PATH=/opt/trialsite/bin:$PATH TRIALSITE_HOME=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["trialsite"]
CMD ["service", "web", "--host", "0.0.0.0"]
