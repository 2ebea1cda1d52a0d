"""What every analysis needs: subjects and history, named outputs, spans, screening, options, verdicts."""
