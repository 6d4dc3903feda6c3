"""What each kind of declaration makes: parameters, variables, states and parts."""
