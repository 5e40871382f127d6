package main

import (
	"context"
	"fmt"
	"net/http"

	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
)

// release runs a tag's pipeline with this library, and then publishes the release with the official client.
func release(ctx context.Context, baseURL, token, tag string, httpClient *http.Client, limiter gitlabci.Limiter) error {
	ci, err := gitlabci.NewClient(gitlabci.WithToken(token),
		gitlabci.WithBaseURL(baseURL), gitlabci.WithHTTPClient(httpClient), gitlabci.WithRateLimiter(limiter))
	if err != nil {
		return err
	}
	gl, err := official.NewClient(token, official.WithOnlyIdempotentRetries(),
		official.WithBaseURL(ci.BaseURL()), official.WithHTTPClient(httpClient), official.WithCustomLimiter(limiter))
	if err != nil {
		return err
	}

	key := gitlabci.PipelineKey{Variable: "RELEASE", Value: tag}
	pipeline, err := ci.Pipelines.CreateOnce(ctx, "group/app", key, &gitlabci.CreatePipelineOptions{Ref: tag})
	if err != nil {
		return err
	}
	if pipeline, err = ci.Pipelines.Wait(ctx, "group/app", pipeline.ID, nil); err != nil {
		return err
	} else if pipeline.Status != gitlabci.StatusSuccess {
		return fmt.Errorf("pipeline %s: %s", pipeline.WebURL, pipeline.Status)
	}
	_, _, err = gl.Releases.CreateRelease("group/app", &official.CreateReleaseOptions{TagName: &tag}, official.WithContext(ctx))
	return err
}
