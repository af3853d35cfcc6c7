FROM python:3.12-slim

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY arke arke
RUN pip install --no-cache-dir --constraint constraints.txt '.[postgres]' \
    && useradd --system --home-dir /data --create-home arke

USER arke
WORKDIR /data
ENV ARKE_DATA=/data ARKE_HOST=0.0.0.0
VOLUME /data
EXPOSE 8787
# It asks directly, whatever HTTP_PROXY says.
HEALTHCHECK CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8787/health')"]
ENTRYPOINT ["arke"]
CMD ["serve"]
