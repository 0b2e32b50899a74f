"""The grey-box problems that were published with A-TRFu, a trust-region method with a funnel."""
