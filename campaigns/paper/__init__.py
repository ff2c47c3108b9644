"""The paper's numerical evaluation."""
