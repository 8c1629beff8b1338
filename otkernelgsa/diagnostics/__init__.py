"""What is doubtful in a study, as codes and figures, and the sentences that tell users of it."""
