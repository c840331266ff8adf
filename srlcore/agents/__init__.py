"""One period of a population, and the lottery that moves it: the home of budgets and preferences."""
