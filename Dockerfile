FROM python:3.11-slim

# With a C compiler, models are compiled in the background and steps get quicker.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*

COPY requirements/run.txt /tmp/requirements.txt
RUN pip install --no-cache-dir --requirement /tmp/requirements.txt

COPY . /tmp/momp
RUN pip install --no-cache-dir --no-deps /tmp/momp && rm -rf /tmp/momp

RUN useradd --uid 10001 --no-create-home momp && install --directory --owner momp /data
USER 10001
WORKDIR /data
ENV MOMP_DATA_DIR=/data
VOLUME /data
EXPOSE 8000

# Without MOMP_API_KEYS this refuses to start.
CMD ["momp", "serve", "--host", "0.0.0.0", "--port", "8000"]
