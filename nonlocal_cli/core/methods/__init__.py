"""The methods: each makes spaces, and operators on them."""
