package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/factorlock/factorlock/internal/run/setup"
)

// dialog asks questions, if standard input is a terminal.
type dialog struct {
	ctx          context.Context
	out, prompts io.Writer
	input        *bufio.Reader
	interactive  bool
}

func newDialog(ctx context.Context, out, prompts io.Writer) *dialog {
	d := &dialog{ctx, out, prompts, bufio.NewReader(os.Stdin), term.IsTerminal(int(os.Stdin.Fd()))}
	if d.interactive {
		d.out = prompts // a fingerprint must be seen with its question, wherever the output goes
	}
	return d
}

func (d *dialog) Say(format string, args ...any) {
	say(d.out, "%s", printable(fmt.Sprintf(format, args...)))
}

func (d *dialog) Ask(q setup.Question) (string, error) {
	if !d.interactive {
		return "", &exitError{exitUsage, fmt.Errorf("there is no terminal to ask on; add %s", q.Flag)}
	}
	terminal := int(os.Stdin.Fd())
	before, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	// After Ctrl-C the read goes on, and would leave the echo off.
	defer func() { _ = term.Restore(terminal, before) }()
	_, _ = fmt.Fprintf(d.prompts, "%s: ", q.Text)
	answer := make(chan string, 1)
	go func() {
		defer close(answer)
		if !q.Secret {
			if line, err := d.input.ReadString('\n'); err == nil {
				answer <- unquoted(strings.TrimSpace(line))
			}
		} else if secret, err := term.ReadPassword(terminal); err == nil {
			say(d.prompts, "")
			answer <- string(secret)
		}
	}()
	select {
	case text, answered := <-answer:
		if answered {
			return text, nil
		}
	case <-d.ctx.Done():
	}
	say(d.prompts, "")
	return "", errors.New("stopped; nothing was written")
}

// unquoted drops the quotes that a shell or a config would have needed.
func unquoted(text string) string {
	if len(text) > 1 && text[0] == text[len(text)-1] && (text[0] == '"' || text[0] == '\'') {
		return text[1 : len(text)-1]
	}
	return text
}
