"""Reading a result: advice, requirements, comparison, conformity and corrections."""
