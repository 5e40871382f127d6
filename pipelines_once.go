package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// PipelineKey tells one run of a pipeline from all others, as an idempotency key
// would if GitLab had one. A key is Variable with Value, or else Name.
type PipelineKey struct {
	// Variable is added to the pipeline's variables, which the project must allow.
	// Looking for it costs a request for each of the user's pipelines in Within.
	Variable, Value string
	// Name is what the project's workflow:name makes of the inputs. Looking for it
	// costs one request, and a job token may do it.
	Name string
	// Within is how far back to look, by GitLab's clock and from the start of the
	// call. The default is 24 hours.
	Within time.Duration
	// Resumed says that an earlier call may have been cut off, as by a crash. The call
	// then looks for three minutes before it starts a pipeline.
	Resumed bool
}

// CreateOnce starts a pipeline unless one with this key exists on the ref, in any
// status, and returns whichever it is. Any process with the same user's token may call
// it again. If it cannot look for the key, it starts nothing.
//
// When GitLab's answer is lost, CreateOnce looks for three minutes, and only then
// tries again, up to the client's MaxAttempts. Every error after a lost answer, or
// with [PipelineKey.Resumed], matches [ErrOutcomeUnknown]. Where two callers have raced,
// both get the pipeline with the lowest id, and the others are canceled if the token
// may do that. Their first jobs may have started by then.
//
// Two things cannot be promised. GitLab has no way to prove that a pipeline does not
// exist, so one that shows after more than three minutes is missed. And a call without
// Resumed, within three minutes of a lost request, can start a second pipeline.
func (s *PipelinesService) CreateOnce(ctx context.Context, project Project, key PipelineKey, opts *CreatePipelineOptions) (*Pipeline, error) {
	o := *orZero(opts)
	variables, err := key.addTo(s.client, o.Variables, o.FileVariables)
	o.Variables = variables
	search := &keySearch{key: key, project: project, ref: o.Ref, sources: []Source{SourceAPI}, ownOnly: true}
	return search.startOnce(ctx, s.client, o.request(project).check(err))
}

// RunOnce is [PipelinesService.CreateOnce] for [TriggersService.Run]. It looks among
// all pipelines on the ref that a trigger token or a job token has started, so the
// client's own token must be able to read those. A job token may call it with a Name.
// A Variable needs an access token, and is [ErrForbidden] if that may not read the
// variables of all those pipelines, as only a Maintainer may.
func (s *TriggersService) RunOnce(ctx context.Context, project Project, key PipelineKey, opts *RunTriggerOptions) (*Pipeline, error) {
	o := *orZero(opts)
	variables, err := key.addTo(s.client, o.Variables, nil)
	o.Variables = variables
	search := &keySearch{key: key, project: project, ref: o.Ref, sources: []Source{SourceTrigger, SourcePipeline}}
	return search.startOnce(ctx, s.client, s.runRequest(project, o).check(err))
}

// addTo checks the key, and returns the variables with which to start its pipeline.
func (k PipelineKey) addTo(c *Client, variables, files map[string]string) (map[string]string, error) {
	isOther := func(given map[string]string) bool {
		value, has := given[k.Variable]
		return has && value != k.Value
	}
	switch _, isFile := files[k.Variable]; {
	case (k.Variable == "") != (k.Value == "") || (k.Variable == "") == (k.Name == ""):
		return nil, errs.Invalid("a key needs either Variable and Value, or Name")
	case k.Within < 0:
		return nil, errs.Invalid("Within must not be negative")
	case k.Name != "":
		return variables, nil
	case isOther(variables) || isOther(files):
		return nil, errs.Invalid("the variable %s is the key, but is also given with another value", k.Variable)
	case c.config.credential == nil || c.config.credential.isJobToken():
		return nil, errs.Invalid("only an access token can read the Variable of a key; use Name instead")
	case isFile:
		return variables, nil
	}
	return overlay(variables, map[string]string{k.Variable: k.Value}), nil
}

// longestCreation is how long a pipeline can take to show after its request was sent: a
// minute for GitLab to handle that, and two for a replica to be dropped as too far behind.
const longestCreation = 3 * time.Minute

var errKeyFound = errors.New("a pipeline with the key has appeared")

// startOnce sends create unless the key is found.
func (s *keySearch) startOnce(ctx context.Context, c *Client, create request) (pipeline *Pipeline, err error) {
	if create.err != nil {
		return nil, create.err
	}
	s.begin(c)
	var lost error // why a pipeline may exist that no look has shown yet
	if s.key.Resumed {
		lost = errs.New(ErrOutcomeUnknown, "an earlier call may have started the pipeline")
	} else if err := s.look(ctx, s.client); err != nil {
		return nil, err
	} else if len(s.found) > 0 {
		return c.getListedPipeline(ctx, s.project, s.found[0].ID)
	}

	for attempts := 0; ; attempts++ {
		if lost != nil {
			if err = s.lookUntil(ctx, time.Now().Add(longestCreation)); err != nil || len(s.found) > 0 {
				break
			} else if attempts == c.config.retry.MaxAttempts {
				return nil, lost
			}
		}
		pipeline, err = c.createPipeline(ctx, create.recheckAfterPause(s.lookedAt, s.checkAbsent))
		if !errors.Is(err, ErrOutcomeUnknown) {
			break
		}
		lost = err
	}
	if err == nil || errors.Is(err, errKeyFound) {
		pipeline, err = s.settle(ctx, pipeline)
	}
	if err == nil {
		c.writes.newPipelines.add(pipeline.ID) // Our own reads of it say nothing of the other replicas.
	}
	if s.key.Variable != "" && refusalSays(err, "set pipeline variables") {
		err = fmt.Errorf("%w; a key with a Name needs no variable", err)
	}
	if err != nil && lost != nil {
		err = fmt.Errorf("%w; %w, after: %s", err, ErrOutcomeUnknown, lost.Error())
	}
	return pipeline, err
}

// settle picks the winner among the pipelines with the key, and cancels the others.
// created is the one that this call has made, or nil.
func (s *keySearch) settle(ctx context.Context, created *Pipeline) (*Pipeline, error) {
	if created != nil {
		s.hasKey[created.ID] = true
		_ = s.look(ctx, s.client) // The pipeline exists, whether or not we can tell of a race.
		if !slices.ContainsFunc(s.found, func(p *PipelineSummary) bool { return p.ID == created.ID }) {
			if err := s.checkName(ctx, created.ID); err != nil {
				return nil, err
			}
			s.setFound(append(s.found, created.asSummary()))
		}
	}
	winner := s.found[0]
	for _, loser := range s.found[1:] {
		if !loser.Status.Finished() {
			_, _ = s.client.Pipelines.Cancel(ctx, s.project, loser.ID) // A job token may not.
		}
	}
	if created != nil && created.ID == winner.ID {
		created.Name = cmp.Or(created.Name, s.key.Name)
		return created, nil
	}
	if pipeline, err := s.client.getListedPipeline(ctx, s.project, winner.ID); err == nil {
		return pipeline, nil
	}
	return winner.asPipeline(), nil
}

// checkName refuses a pipeline that no later call would find.
func (s *keySearch) checkName(ctx context.Context, pipelineID int64) error {
	if s.key.Name == "" {
		return nil
	}
	if pipeline, err := s.client.getListedPipeline(ctx, s.project, pipelineID); err == nil && pipeline.Name != s.key.Name {
		return errs.Invalid("pipeline %d was started, but the project's workflow:name called it %q and not %q", pipelineID, pipeline.Name, s.key.Name)
	}
	return nil
}
