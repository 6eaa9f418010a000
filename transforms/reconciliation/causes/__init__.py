"""The causes of breaks: faults that are tried one by one until a figure reconciles."""
