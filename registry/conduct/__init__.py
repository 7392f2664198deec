"""What happens to a patient after randomization: corrections, unblinding, consent and erasure."""
