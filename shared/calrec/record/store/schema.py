"""The tables of the record's file."""

FORMAT = 1

# No table has an index: DuckDB keeps indexes in memory, and the recorder enforces unique ids.
SCHEMA = f"""
CREATE TABLE events (
    position BIGINT NOT NULL, id VARCHAR NOT NULL, type VARCHAR NOT NULL,
    version INTEGER NOT NULL, subject VARCHAR NOT NULL, occurred_us BIGINT NOT NULL,
    recorded_us BIGINT NOT NULL, actor VARCHAR NOT NULL, data VARCHAR NOT NULL,
    hash VARCHAR NOT NULL);
CREATE TABLE readings (
    position BIGINT NOT NULL, run VARCHAR NOT NULL, "index" BIGINT NOT NULL,
    time_us BIGINT NOT NULL, current_ma DOUBLE, ratio DOUBLE, resistance_ohm DOUBLE,
    resistor_temp_c DOUBLE, u_ohm DOUBLE, reference_ratio DOUBLE, reference_ohm DOUBLE,
    temperature_c DOUBLE);
CREATE TABLE refusals (
    id VARCHAR NOT NULL, received_us BIGINT NOT NULL, actor VARCHAR NOT NULL,
    reason VARCHAR NOT NULL, body BLOB NOT NULL);
CREATE TABLE state (format INTEGER NOT NULL, settled BIGINT NOT NULL);
INSERT INTO state VALUES ({FORMAT}, 0);
CHECKPOINT;
"""
