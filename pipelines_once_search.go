package gitlabci

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gitlabci/gitlabci/internal/transport"
)

// keySearch looks for the pipelines that have a key.
type keySearch struct {
	key     PipelineKey
	project Project
	ref     string
	sources []Source
	ownOnly bool

	client   *Client
	began    time.Time
	username string
	// clockAhead is how far GitLab's clock is ahead of ours, by the last reply.
	clockAhead atomic.Int64
	hasKey     map[int64]bool // by pipeline id, once its variables have been read

	found    []*PipelineSummary // by the last look that succeeded, oldest first
	lookedAt time.Time          // when that look began
}

func (s *keySearch) begin(c *Client) {
	s.client, s.began, s.hasKey = c.bounded(), time.Now(), map[int64]bool{}
	observe := c.transport.Observe
	s.client.transport.Observe = func(ctx context.Context, a transport.Attempt) {
		if date, err := http.ParseTime(a.Header.Get("Date")); err == nil && a.StatusCode == http.StatusOK {
			s.clockAhead.Store(int64(time.Until(date)))
		}
		if observe != nil {
			observe(ctx, a)
		}
	}
}

// look reads the list a second time if a pipeline in it is not found. Only one that has
// left the list is deleted, and any other may be ours on a replica that lags.
func (s *keySearch) look(ctx context.Context, c *Client) error {
	if err := s.lookOnce(ctx, c); !isUnknownInProject(err) {
		return err
	}
	return s.lookOnce(ctx, c)
}

// lookOnce makes no use of created_after, which would need GitLab's time before the first reply.
func (s *keySearch) lookOnce(ctx context.Context, c *Client) error {
	if s.ownOnly && s.username == "" {
		user, err := c.CurrentUser(ctx)
		if err != nil {
			return err
		}
		s.username = user.Username
	}
	opts := &ListPipelinesOptions{Ref: s.ref, Name: s.key.Name, Username: s.username}
	if len(s.sources) == 1 {
		opts.Source = s.sources[0]
	}
	began, candidates := time.Now(), []*PipelineSummary(nil)
	for p, err := range c.Pipelines.List(s.project, opts).All(ctx) {
		if err != nil {
			return err
		}
		since := s.began.Add(time.Duration(s.clockAhead.Load()) - cmp.Or(s.key.Within, 24*time.Hour))
		if !p.CreatedAt.IsZero() && p.CreatedAt.Before(since) {
			break
		}
		if slices.Contains(s.sources, cmp.Or(p.Source, s.sources[0])) && (s.key.Name == "" || p.Name == s.key.Name) {
			candidates = append(candidates, p)
		}
	}

	var found []*PipelineSummary
	for _, p := range slices.Backward(candidates) {
		switch has, err := s.carriesKey(ctx, c, p.ID); {
		case err != nil && len(found) == 0:
			return err
		case has:
			found = append(found, p)
		}
	}
	s.setFound(found)
	s.lookedAt = began
	return nil
}

func (s *keySearch) setFound(found []*PipelineSummary) {
	s.found = slices.SortedFunc(slices.Values(found), func(a, b *PipelineSummary) int { return cmp.Compare(a.ID, b.ID) })
}

func (s *keySearch) carriesKey(ctx context.Context, c *Client, pipelineID int64) (bool, error) {
	if has, known := s.hasKey[pipelineID]; known || s.key.Variable == "" {
		return has || !known, nil
	}
	var variables []*PipelineVariable
	err := c.readListedPipeline(ctx, pipelineID, func() (err error) {
		variables, err = c.Pipelines.Variables(ctx, s.project, pipelineID)
		return err
	})
	if err != nil {
		return false, fmt.Errorf("%w; without its variables, there is no telling whether pipeline %d has the key", err, pipelineID)
	}
	s.hasKey[pipelineID] = slices.ContainsFunc(variables, func(v *PipelineVariable) bool { return v.Key == s.key.Variable && v.Value == s.key.Value })
	return s.hasKey[pipelineID], nil
}

func (s *keySearch) checkAbsent(ctx context.Context) error {
	if err := s.look(ctx, s.client); err != nil || len(s.found) == 0 {
		return err
	}
	return errKeyFound
}

// lookUntil ends when the key is found, or a look that began at end or later has succeeded.
func (s *keySearch) lookUntil(ctx context.Context, end time.Time) error {
	p, _ := s.client.newPoller(nil) // Only options can be wrong.
	p.await("a pipeline with the key to show on %s", s.ref)
	return p.until(ctx, func(ctx context.Context) (bool, error) {
		isLast := p.pace.Reached(end)
		err := s.look(ctx, p.client)
		return isLast || len(s.found) > 0, err
	})
}
