# From the repository's root: docker build -f deploy/Dockerfile -t calrec .
FROM python:3.11-slim
COPY pyproject.toml constraints.txt README.md /src/
COPY shared /src/shared
COPY services /src/services
COPY cli /src/cli
COPY deploy/nats /opt/calrec/nats
RUN pip install --no-cache-dir -c /src/constraints.txt /src && rm -r /src \
    && useradd --create-home calrec && install -d -o calrec -m 700 /data /bus
USER calrec
ENV CALREC_LAB=/data/lab
CMD ["calrec", "up"]
