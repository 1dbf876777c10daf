"""Digests of the source of release 1.0.0, each as checked out with LF and with CRLF."""

# The whole package. The last is a build from just before the release, under the same number.
PACKAGE_DIGESTS = (("ace59167d213eea0", 0), ("d52fcd58bb204dba", 1), ("1839eccab3346cbe", 0))
"""Each with its place in the pairs below."""

MODULE_DIGESTS = {
    "aoisim": (
        "7fbd61c67b33898da66a4afea3a09110e636e6c53cc57a9d58847cb4ff720c11",
        "c958f8e7c7f9f1e0e4ec0ecc7d91ddcd1b2a68e8d882cf0ead1947d7dbb89294",
    ),
    "aoisim.model.codes": (
        "142bf751b8a298f4f8a1a4732e8bad8b929e2309d998ac3ec2928456e95f4f92",
        "7d2acf09e684c1f4d6fe509eafb3e05612abfde7c30d5e70474edf88f79e3cb0",
    ),
    "aoisim.model.device": (
        "26a9720b0ea2ee0adef8f79c2522d98be72204851ac16b78ddfdd1ab4838b99f",
        "a2d909ddff164c1879564a1406853c83a57e5c940ce89002fad69b9df3cbdfd8",
    ),
    "aoisim.model.scenario": (
        "9a4ac89f15aa55a503feabefd5648427f90c9d9e1945af3906ac11d9152ad18f",
        "c792caed03f1d0d3a235ccba82e3d39aa0fb9595ca4a0cded9f79621c1ff7c07",
    ),
    "aoisim.policies.agent": (
        "99b905e1589c6e5777d3db41a09d03a2a8a3c758b2373401af52c50c8a439413",
        "12c2762c15f89fcf01b8e57c227b1f3433d82ba976aa7661bf9c3ac2266a855c",
    ),
    "aoisim.policies.protocol": (
        "351b0ffd59c08c90add22c589fe35b08a2a02ffddd0f0628ef347df9186ddcb6",
        "a43ab93e96f7330353a9b3167b64743d83b5dfa959a64635b94ed47bf4dc16a9",
    ),
    "aoisim.policies.solved": (
        "acc4f36b5208949e712a8de0cd9fb66497be1ac6994a465704120aaa3891cd96",
        "2e75104781cf148bad24cdb3c5dc03a0a6b29e37061957a3d0903c905dd9e0bc",
    ),
    "aoisim.support.errors": (
        "4812ae5fa02994198110b8e83905a2703f6b6806b3873121a034211d292a2d32",
        "5d8fa202f60204368fa286018c94e2f991e85bd0eec0478e2c82927a18c70e3b",
    ),
    "aoisim.policies.builtin.decomposed": (
        "7250518641961dede6a34a494c4ead013386cd49a3cee1bf444332ce44a04521",
        "86e52d3ce59284bceaa3292cb0abbe4cb898594701aa9b85df336d402cfdd9fb",
    ),
    "aoisim.policies.builtin.greedy": (
        "0205d9d586521db1cbe0f630cd1fadab3f18d335181e94d77ed571f63389407b",
        "3fa87771efec0d074b8ccdd845133f112edf9b6239825091e7e4609bd3cd0d94",
    ),
    "aoisim.policies.builtin.lagrangian": (
        "ae6e66bbd157375b449b4a39918fd2d503374dfe817993a867c80925622b998f",
        "e4a92ec257b25b5503d182191c27d2ca4484a3e0a91e24803ef66c8b9c9f47d8",
    ),
    "aoisim.policies.builtin.max_weight": (
        "fff831591562f47afa366f43104aa3a50d5ddfbfc2d486c61fa5a61d74dce1f8",
        "8accbf58683b3e4e272918760367b5bc10e13f1a270b7b9ad62bcfd9919138b0",
    ),
    "aoisim.policies.builtin.optimal": (
        "450f02973b70f620b07707e4a14a2adc7cd99e22a75d3d1bc984c1201fbb61ab",
        "f88840faaee6d23c39bfc3cf21430c9c912f6b27ea1ab0292e2b47eadca394c3",
    ),
    "aoisim.policies.builtin.randomized": (
        "aca52babd1716de766305e1028fb0f2d3eb29967591c82b783476c452b623a23",
        "6817136e3134139dc7d7db19c04a405b441a8043cf04e587db29ec65e6a35f33",
    ),
    "aoisim.policies.builtin.round_robin": (
        "737e15e43969f2de727c1f6b2e3b6b3804e49320a5050fd9ab2636f76c7f4fcb",
        "40bc5c25ab612ff54c7e3b7c18e0515ba1fa6297a65816bae2c876989bf98eb8",
    ),
    "aoisim.policies.builtin.whittle": (
        "cce8d31f632055ce177cc45f27822ef1003fc58908df98303faaba30b84d99e3",
        "39c75305ab268aee351d9342e57e031974c7309f699bcf6ade1a212a453b9f78",
    ),
}

# The module that each public class was in.
HOMES = {
    "Action": "aoisim.model.codes",
    "Device": "aoisim.model.device",
    "Scenario": "aoisim.model.scenario",
    "AgentPolicy": "aoisim.policies.agent",
    "Report": "aoisim.policies.solved",
    **dict.fromkeys(("Observation", "Policy", "ScorePolicy", "States"), "aoisim.policies.protocol"),
    **dict.fromkeys(("AoisimError", "AoisimWarning", "PolicyError"), "aoisim.support.errors"),
}
