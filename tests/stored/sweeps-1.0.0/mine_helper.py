from aoisim import Action

ACTION = Action.CONTINUE
