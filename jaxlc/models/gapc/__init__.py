"""The generalised age-period-cohort models, fitted by maximum likelihood."""
