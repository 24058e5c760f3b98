"""Model families: parameters, fitting, psi recursions and simulation."""
