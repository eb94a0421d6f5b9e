# From the top of the checkout: docker build --file deploy/Dockerfile --tag forebay .
FROM python:3.12-slim AS build
COPY pyproject.toml README.md LICENSE /source/
COPY dashboards/json /source/dashboards/json
COPY src /source/src
RUN python -m venv /opt/forebay && /opt/forebay/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
COPY --from=build /opt/forebay /opt/forebay
RUN useradd --system --uid 10001 --groups dialout forebay \
    && install --directory --owner forebay /site /site/data
ENV PATH=/opt/forebay/bin:$PATH
USER forebay
VOLUME /site/data
EXPOSE 8750
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8750/health', timeout=10)"]
ENTRYPOINT ["forebay"]
CMD ["run", "/site", "--log-format", "json"]
