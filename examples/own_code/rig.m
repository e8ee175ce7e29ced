% A problem for gcsweep in Octave or MATLAB; rig.toml runs it. Edit the last three functions.
% docs/protocol.md describes the lines that the rest reads and writes.
function rig
    if exist('batchStartupOptionUsed') && batchStartupOptionUsed
        fprintf('{"gcsweep":1,"error":"MATLAB cannot read requests with -batch; use -nodesktop -r rig,exit"}\n');
        return
    end
    while true
        try
            line = input('', 's');
        catch
            return  % gcsweep has closed the input.
        end
        if isempty(line)
            return
        end
        try
            request = jsondecode(line);
            switch request.op
                case 'hello'
                    reply = '"about":{"keys":{"dimension":4,"ell":0.1},"has":["model_value"]}';
                case 'instance'
                    p = build(request.seed, request.settings);
                    reply = ['"start":[' write(p.start) ']'];
                case 'value'
                    reply = ['"value":' write(value(p, point(line)))];
                case 'model_value'
                    reply = ['"value":' write(model(p, point(line)))];
                case 'model_gradient'
                    [~, gradient] = model(p, point(line));
                    reply = ['"gradient":[' write(gradient) ']'];
            end
        catch fault
            frame = fault.stack(1);
            reply = ['"error":' jsonencode(sprintf('%s, line %d: %s', frame.name, frame.line, fault.message))];
        end
        fprintf('{"gcsweep":1,%s}\n', reply);
    end
end

% jsondecode and jsonencode may lose last digits, so numbers are read and written here.
function x = point(line)
    entries = line(find(line == '[', 1) + 1:find(line == ']', 1) - 1);
    x = sscanf(strrep(entries, '"', ''), '%f,');
end

function text = write(numbers)
    text = regexprep(sprintf('%.17g,', numbers), '(-?Inf|NaN)', '"$1"');
    text = text(1:end - 1);
end

function p = build(seed, settings)
    rng(mod(seed, 2^32));
    p.curvature = logspace(0, 1, settings.dimension)';
    p.phase = 2 * pi * rand(settings.dimension, 1);
    p.ell = settings.ell;
    p.start = zeros(settings.dimension, 1);  % The model's optimum.
end

function f = value(p, x)
    f = model(p, x) + p.ell * sum(sin(x + p.phase));
end

function [f, gradient] = model(p, x)
    gradient = p.curvature .* x;
    f = 0.5 * x' * gradient;
end
