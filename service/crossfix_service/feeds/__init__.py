"""Other systems' formats and protocols: `inbound` gives reports, `outbound` takes tracks, on one loop."""
