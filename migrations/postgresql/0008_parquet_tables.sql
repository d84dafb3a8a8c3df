-- The schema is the same. Uploaded tables may now be Parquet files, which an earlier release must not take for missing.
SELECT 1;
