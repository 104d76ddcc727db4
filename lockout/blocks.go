package lockout

import (
	"errors"
	"fmt"

	"github.com/factorlock/factorlock/internal/leaf/spray"
)

// This file is rule 11: spraying is stopped. Package spray does the counting.

func (e *Engine) sprayLimits() (_ spray.Limits, on bool) {
	if smart := e.policy.Load().Smart; smart != nil {
		return spray.Limits(smart.Spray), smart.Spray.Accounts > 0
	}
	return spray.Limits{}, false
}

func blockFrom(b spray.Block) *Block {
	return &Block{ID: b.ID, Kind: BlockKind(b.Kind), Source: b.Source, Password: b.Password, Accounts: b.Accounts, Stopped: b.Stopped, Since: b.Since, Last: b.Last, Until: b.Until}
}

// Blocks lists the blocks in force, the last tried first.
func (e *Engine) Blocks() []Block {
	var blocks []Block
	if _, on := e.sprayLimits(); on {
		for _, b := range e.sprays.Load().Blocks() {
			blocks = append(blocks, *blockFrom(b))
		}
	}
	return blocks
}

func (e *Engine) blockOn(source string) *Block {
	if block := e.sprays.Load().BlockOn(source); block != nil {
		return blockFrom(*block)
	}
	return nil
}

// LiftBlock ends a block. What it stopped starts from nothing, and can be blocked again.
func (e *Engine) LiftBlock(id string, origin Origin) (Block, error) {
	return e.LiftBlockWithNote(id, "", origin)
}

// LiftBlockWithNote is [Engine.LiftBlock], and says why.
func (e *Engine) LiftBlockWithNote(id, note string, origin Origin) (Block, error) {
	if err := checkNote(note, origin); err != nil {
		return Block{}, err
	}
	lifted := e.sprays.Load().Lift(id)
	if lifted == nil {
		return Block{}, ErrUnknownBlock
	}
	block := blockFrom(*lifted)
	e.observe(Event{Kind: EventUnblock, Time: e.now(), Origin: origin, Note: note, Block: block})
	return *block, nil
}

type blockedError struct{ block *Block }

func (b blockedError) Error() string { return fmt.Sprintf("this %s is %v", b.block.Kind, ErrBlocked) }

func (blockedError) Unwrap() error { return ErrBlocked }

func refuseBlocked(b *spray.Block) error {
	return &WaitError{Err: blockedError{blockFrom(*b)}, RetryAfter: b.Until.Sub(b.Last)}
}

func blockOf(err error) *Block {
	blocked, _ := errors.AsType[blockedError](err)
	return blocked.block
}
