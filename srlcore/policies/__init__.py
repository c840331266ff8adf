"""What households condition on. A policy maps an observation to actions on the (income, wealth) grid."""
