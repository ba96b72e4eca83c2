"""What all text formats share: decoding, delimited columns, CCSDS spellings and safe writing."""
