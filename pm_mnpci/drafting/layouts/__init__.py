"""Works out the `[data]` table: how rows and columns make situations and alternatives."""
