package gitlabci

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// writeLog is what clients of one server remember of their own writes, for the
// effects that GitLab's replies do not show.
type writeLog struct {
	deletes paging.Deletes
	// A retry or play reopens a pipeline some time before its status says so. Which
	// pipeline is not kept, because one can also reopen the pipelines upstream.
	reopensBegun, reopensEnded atomic.Int64
	newPipelines               newPipelines
}

// newPipelines are those that exist, but that a replica may not have yet.
type newPipelines struct {
	mu    sync.Mutex
	until map[int64]time.Time
}

func (p *newPipelines) add(pipelineID int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.until == nil {
		p.until = map[int64]time.Time{}
	}
	now := time.Now()
	maps.DeleteFunc(p.until, func(_ int64, until time.Time) bool { return now.After(until) })
	p.until[pipelineID] = now.Add(confirmAfter)
}

// read repeats a read of a new pipeline while it is not found, for a few seconds.
// Once the pipeline has been read, a 404 means that it is gone.
func (p *newPipelines) read(ctx context.Context, pipelineID int64, read func() error) error {
	for pause := 250 * time.Millisecond; ; pause *= 2 {
		err := read()
		p.mu.Lock()
		left := time.Until(p.until[pipelineID])
		if err == nil {
			delete(p.until, pipelineID)
		}
		p.mu.Unlock()
		if !isUnknownInProject(err) || left <= 0 {
			return err
		}
		if ended := transport.Sleep(ctx, min(pause, left)); ended != nil {
			return fmt.Errorf("gitlabci: stopped waiting for new pipeline %d to be found: %w", pipelineID, ended)
		}
	}
}

// createPipeline is call for a request that makes a pipeline.
func (c *Client) createPipeline(ctx context.Context, r request) (*Pipeline, error) {
	pipeline, err := call[Pipeline](ctx, c, r)
	if err == nil {
		c.writes.newPipelines.add(pipeline.ID)
	}
	return pipeline, err
}

// readListedPipeline is a read of a pipeline that a list has just shown, perhaps from another replica.
func (c *Client) readListedPipeline(ctx context.Context, pipelineID int64, read func() error) error {
	c.writes.newPipelines.add(pipelineID)
	return c.writes.newPipelines.read(ctx, pipelineID, read)
}

func (c *Client) getListedPipeline(ctx context.Context, project Project, pipelineID int64) (pipeline *Pipeline, err error) {
	err = c.readListedPipeline(ctx, pipelineID, func() error {
		pipeline, err = c.Pipelines.Get(ctx, project, pipelineID)
		return err
	})
	return pipeline, err
}
