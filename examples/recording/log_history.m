% Consensus behind a mask that fades, with the lines that log it marked LOG.
% One draw makes the mask of every round, which is the flaw.
% Run it in MATLAB or Octave, and then `leaklab run history.toml` in the same folder.

trials = 1000; rounds = 30; N = 5;
rand('twister', 1); randn('state', 1);
W = (eye(N) + circshift(eye(N), 1) + circshift(eye(N), -1)) / 3;

S = 10 * rand(N, trials) - 5;
X = zeros(N, rounds, trials);                       % LOG
mask = 10 * randn(N, trials);
x = S + mask;
for t = 1:rounds
    X(:, t, :) = x;                                 % LOG, as it is broadcast
    x = W * x - mask * 0.5 ^ t;
end

save('-v7', 'run.mat', 'X', 'S', 'W');              % LOG
