import mine_helper

import aoisim


class Oldest(aoisim.Policy):
    def decide(self, observation):
        return {int(observation.age.argmax()): mine_helper.ACTION}


class Scores(aoisim.ScorePolicy):
    def scores(self, device, states):
        return states.receiver_age + 0.5, states.receiver_age - 1
