"""From a scan or a result, and the files that name regions, to tracts and measurements."""
