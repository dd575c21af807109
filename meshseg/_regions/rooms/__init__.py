"""Finds the floor, the walls and the ceiling of a room, in any unit and with y or z up."""
