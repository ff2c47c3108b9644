% PR-CPOA as someone might write it in MATLAB or Octave, with the lines that log it marked LOG.
% Run it, and then `leaklab run campaign.toml` in the same folder.

trials = 300; N = 6; M = 5; K1 = 10; K2 = 20; target = 1;
rand('twister', 1);
messages = fopen('messages.csv', 'w');                                              % LOG
secrets = fopen('secrets.csv', 'w');                                                % LOG
fprintf(messages, 'trial,round,sender,receiver,weight%s\n', sprintf(',x%d', 0:M-1)); % LOG
fprintf(secrets, 'trial,agent%s\n', sprintf(',c%d', 0:M-1));                        % LOG
vector = [repmat(',%.17g', 1, M), '\n'];                                            % LOG

for trial = 1:trials
    secret = 1e5 * (2 * rand(N, M) - 1);
    fprintf(secrets, ['%d,%d', vector], [repmat(trial, N, 1), (1:N)', secret]');    % LOG
    noise = sqrt(3) * (2 * rand(N, M) - 1);
    inserted_in = sort(ceil(K1 * rand(N, M)), 2);
    parts = ceil((K2 - K1) * rand(N, 1));
    [~, refund_order] = sort(rand(N, M, K2 - K1), 3);
    x = zeros(N, M);
    for t = 1:K2
        if t <= K1
            x = x + (secret + noise) .* (inserted_in == t);
        else
            x = x - noise ./ parts .* (refund_order(:, :, t - K1) <= parts);
        end
        % A(i, j) is the share that j sends to i.
        hops = mod((1:N)' - (1:N), N);
        A = (hops <= 1 | hops == 1 + ceil((N - 2) * rand(1, N))) / 3;
        % After injecting, and before mixing:
        [i, j, w] = find(A);                                                        % LOG
        rows = [repmat([trial, t], numel(w), 1), j, i, w, x(j, :)];                 % LOG
        fprintf(messages, ['%d,%d,%d,%d,%.17g', vector], rows(i == target | j == target, :)'); % LOG
        x = A * x;
    end
end
fclose(messages); fclose(secrets);                                                  % LOG
